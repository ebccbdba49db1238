"""The order and the limit of a quantity from three runs, by Richardson's method, for any refinement.

If `q(h) = q* + C h^p`, then `(q1 - q2) / (q2 - q3) = (h1^p - h2^p) / (h2^p - h3^p)`. The right side rises
with `p`, so it has one root (Celik and others, 2008).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lwlab.measures.convergence import NO_ORDER, NOTICEABLE

_LOWEST_ORDER, _HIGHEST_ORDER = 0.05, 40.0
_ROUNDINGS = 64
"""A difference is rounding up to so many times that of a random walk with one rounding in each pass."""
_SAME_TIME = 1e-9
_SETTLED = 0.25
"""An order that differs from the one before by more than this share has not settled."""


@dataclass(frozen=True)
class Refinement:
    """A quantity at the end of one run. See `lwlab.user_code.scripts.ending.Ending` for the rest."""

    h: float
    value: float
    epsilon: float = float(np.finfo(float).eps)
    passes: int = 0
    end_times: Sequence[float] = ()
    drift: float = math.nan
    state_size: float = 1.0
    failure: str = ""


class Extrapolated(NamedTuple):
    order: float = math.nan
    extrapolated: float = math.nan
    error_estimate: float = math.nan
    note: str = ""


def extrapolations(samples: Sequence[Refinement]) -> list[Extrapolated]:
    """Return a row for each sample, coarsest first. From the third on, each has an order or says why not.

    >>> rows = extrapolations([Refinement(h, 1 + h**2) for h in (0.5, 0.2, 0.1)])
    >>> np.round(rows[-1][:3], 9).tolist()
    [2.0, 1.0, 0.01]
    """
    rows = [Extrapolated(note=_why_no_value(sample)) for sample in samples[:2]]
    for three in zip(samples, samples[1:], samples[2:], strict=False):
        row = _of_three(three)
        if abs(row.order - rows[-1].order) > _SETTLED * row.order:
            row = row._replace(note="; ".join(filter(None, ["the order has not settled", row.note])))
        rows.append(row)
    return rows


def _why_no_value(sample: Refinement) -> str:
    if math.isfinite(sample.value):
        return ""
    return f"{NO_ORDER}the run {sample.failure or 'ends with no finite value'}"


def _of_three(samples: Sequence[Refinement]) -> Extrapolated:
    coarse, middle, fine = samples
    if not all(math.isfinite(sample.value) for sample in samples):
        return Extrapolated(note=_why_no_value(fine) or f"{NO_ORDER}a coarser run has no value")
    first, second = middle.value - coarse.value, fine.value - middle.value
    mismatch = _mismatch_of_times(samples)
    drift = max(1.0 if math.isnan(sample.drift) else sample.drift for sample in samples)
    if mismatch * drift * max(abs(sample.value) for sample in samples) > NOTICEABLE / 2 * abs(second):
        fix = "let the program take a whole number of steps to one time"
        return Extrapolated(
            note=f"{NO_ORDER}the runs end at different times, by {mismatch:.2g} of them; {fix}"
        )
    if min(abs(first), abs(second)) <= _rounding(fine, second):
        return Extrapolated(note=f"{NO_ORDER}the values have reached rounding")
    if (first > 0) != (second > 0):
        return Extrapolated(note=f"{NO_ORDER}the values swing")
    order = _order(math.log(coarse.h / middle.h), math.log(middle.h / fine.h), first / second)
    if not _LOWEST_ORDER < order < _HIGHEST_ORDER:
        why = "the differences do not shrink" if order <= _LOWEST_ORDER else "the coarsest value is far off"
        return Extrapolated(note=f"{NO_ORDER}{why}")
    remainder = second / math.expm1(order * math.log(middle.h / fine.h))
    note = f"the end times differ by {mismatch:.2g} of them, which seems too little to matter" * bool(
        mismatch
    )
    return Extrapolated(order, fine.value + remainder, abs(remainder), note)


def _mismatch_of_times(samples: Sequence[Refinement]) -> float:
    """Return the share by which the runs' end times differ, in the reading under which they agree best."""
    times = np.array([sample.end_times for sample in samples])
    known = times[:, np.isfinite(times).all(axis=0) & times.any(axis=0)]
    mismatch = float((np.ptp(known, axis=0) / abs(known).max(axis=0)).min()) if known.size else 0.0
    return mismatch if mismatch > _SAME_TIME else 0.0


def _rounding(sample: Refinement, difference: float) -> float:
    """A quantity that tends to zero, like an error, is a difference of numbers of the state's size."""
    tends_to_zero = NOTICEABLE * abs(sample.value) <= abs(difference)
    size = max(abs(sample.value), sample.state_size * tends_to_zero)
    return _ROUNDINGS * sample.epsilon * math.sqrt(1 + sample.passes) * size


def _order(first_gain: float, second_gain: float, ratio: float) -> float:
    """Solve for the order, given the logarithms of both refinements. It is clipped to the range of orders."""
    from scipy.optimize import brentq  # Planning does without SciPy.

    def excess(order: float) -> float:
        of_first = order * first_gain + math.log(-math.expm1(-order * first_gain))
        return of_first - math.log(-math.expm1(-order * second_gain)) - math.log(ratio)

    if excess(_LOWEST_ORDER) >= 0:
        return _LOWEST_ORDER
    if excess(_HIGHEST_ORDER) <= 0:
        return _HIGHEST_ORDER
    return float(brentq(excess, _LOWEST_ORDER, _HIGHEST_ORDER))
