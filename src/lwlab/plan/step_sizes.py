"""The step sizes at which a search for the largest stable one starts, and how closely it ends."""

import math
from bisect import bisect
from collections.abc import Sequence

from lwlab.numerics.method import Method
from lwlab.stability.windows import Judge

_SMALLEST, _LARGEST = 1e-3, 1e3
"""A search goes down to the first multiple of the method's own scale, and up to the second."""
_NATURAL = 0.1, 10.0
"""A method whose scale lies in this range is taken to be written in natural units."""


def smallest_step(method: Method) -> float:
    return _SMALLEST * method.step_scale


def hopeless_step(method: Method) -> float:
    """Return a step size past which the method cannot be stable, or is most unlikely to be."""
    return method.cfl_bound if math.isfinite(method.cfl_bound) else 10 * method.step_scale


def unit_of_step(method: Method) -> float:
    """Return the factor on the usual samples of `cfl`."""
    return 1.0 if _NATURAL[0] <= method.step_scale <= _NATURAL[1] else method.step_scale


def first_samples(method: Method, usual: Sequence[float], judge: Judge) -> list[float]:
    """Return the `usual` samples in the method's unit, and more at each end as the verdicts call for.

    Without a bound on `cfl` the search has far to go, so past 1 it takes longer strides.
    """
    unit, is_bounded = unit_of_step(method), math.isfinite(bound := method.cfl_bound)
    samples = [unit * each for index, each in enumerate(usual) if each <= 1 or index % 2 or is_bounded]
    while samples[0] > min(smallest_step(method), _SMALLEST * unit) and judge(samples[0])[0] == "unstable":
        samples.insert(0, samples[0] / 2)
    while (
        samples[-1] <= bound
        if is_bounded
        else samples[-1] < unit * _LARGEST and judge(samples[-1])[0] == "stable"
    ):
        samples.append((1.03 if is_bounded else 1.3) * samples[-1])
    return samples[: bisect(samples, bound) + 1]
