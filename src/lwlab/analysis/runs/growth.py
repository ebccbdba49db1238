"""What one finite run shows. It proves nothing: see `prediction` for that."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lwlab.numerics.operators import Array

ROUNDING = 1e-12
"""Changes of `log10(norm)` up to this are put down to rounding."""


@dataclass(frozen=True)
class Growth:
    max_l2_growth: float
    log10_max_l2_growth: float
    max_linf_growth: float
    log10_max_linf_growth: float
    growth_factor: float
    monotone: bool
    observed: Literal["bounded", "transient", "growing"]


def summarize(log10_l2: Array, log10_linf: Array) -> Growth:
    """Classify a run from the logarithms of its norms, which neither overflow nor underflow.

    A run is `growing` if its norm rises over the last stretch, a tenth of the run, to the highest value
    of the run's last third. Otherwise it is `transient` if the norm ever passed its initial value.

    >>> steps = np.arange(2001)
    >>> growth = summarize(steps * np.log10(2), steps * np.log10(2))
    >>> growth.observed, round(growth.growth_factor, 12), growth.max_l2_growth
    ('growing', 2.0, inf)
    """
    steps = log10_l2.size - 1
    stretch = min(steps, max(2, steps // 10))
    last = log10_l2[steps - stretch :]
    peak_l2, peak_linf = log10_l2.max() - log10_l2[0], log10_linf.max() - log10_linf[0]

    if np.isneginf(last[-1]):  # The field has left the box altogether.
        slope, at_peak = -np.inf, False
    else:
        time = np.arange(stretch + 1) - stretch / 2
        slope = (time * (last - last[0])).sum() / (time * time).sum()
        at_peak = last[(stretch + 1) // 2 :].max() >= log10_l2[2 * steps // 3 :].max()
    growing = at_peak and slope * stretch > 100 * ROUNDING

    with np.errstate(over="ignore"):
        max_l2, max_linf, factor = np.power(10.0, [peak_l2, peak_linf, slope])
    return Growth(
        max_l2_growth=float(max_l2),
        log10_max_l2_growth=float(peak_l2),
        max_linf_growth=float(max_linf),
        log10_max_linf_growth=float(peak_linf),
        growth_factor=float(factor),
        monotone=bool((log10_l2[1:] <= log10_l2[:-1] + ROUNDING).all()),
        observed="growing" if growing else "transient" if peak_l2 > ROUNDING else "bounded",
    )
