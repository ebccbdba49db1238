"""The values at which a search for stable windows takes its first verdicts, and how far it goes."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence

from lwlab.numerics.operator import Method, unit_of_step
from lwlab.stability.thresholds.windows import Judge

Sampler = Callable[[Judge], Sequence[float]]
"""Chooses the first samples, and may ask for verdicts to do so."""

_SMALLEST, _LARGEST = 1e-3, 1e3
"""A search goes down to the first multiple of the method's own scale, and up to the second."""
_DOWNWARD, _UPWARD = (0.7, 0.4, 0.2, 0.1, 0.03, 0.01, _SMALLEST), (1.5, 3.0, 10.0, 100.0, _LARGEST)
"""The multiples of the code's own value that are tried in turn, where each verdict is costly."""
_PAST_EXPECTED = 1.03
"""The multiple of its limit at which a run soon fails, at a rate from which the limit can be told."""


def smallest_step(method: Method) -> float:
    return _SMALLEST * method.step_scale


def hopeless_step(method: Method) -> float:
    """Return a step size past which the method cannot be stable, or is most unlikely to be."""
    return method.cfl_bound if math.isfinite(method.cfl_bound) else 10 * method.step_scale


def first_samples(method: Method, usual: Sequence[float], judge: Judge) -> list[float]:
    """Return the `usual` samples in the method's unit, and more at each end as the verdicts call for.

    Without a bound on `cfl` the search has far to go, so past 1 it takes longer strides.
    """
    unit, is_bounded = unit_of_step(method), math.isfinite(bound := method.cfl_bound)
    samples = [unit * sample for index, sample in enumerate(usual) if sample <= 1 or index % 2 or is_bounded]
    while samples[0] > min(smallest_step(method), _SMALLEST * unit) and judge(samples[0])[0] == "unstable":
        samples.insert(0, samples[0] / 2)
    while is_bounded and samples[-1] <= bound:
        samples.append(1.03 * samples[-1])
    while not is_bounded and samples[-1] < unit * _LARGEST and judge(samples[-1])[0] == "stable":
        samples.append(1.3 * samples[-1])
    return samples[: bisect(samples, bound) + 1]


def until(verdict: str, values: Sequence[float], judge: Judge) -> list[float]:
    """Take verdicts at the `values` in turn, up to the first that is the one wanted. Return those taken."""
    count = next((index + 1 for index, value in enumerate(values) if judge(value)[0] == verdict), None)
    return list(values[:count])


def to_a_stable_one(start: float, judge: Judge) -> list[float]:
    """Go down from `start` until a value is stable, or else up, as a viscosity would need."""
    samples = until("stable", [start, *_multiples(start, _DOWNWARD)], judge)
    if judge(samples[-1])[0] != "stable":
        samples += until("stable", _multiples(start, _UPWARD[:3]), judge)
    return samples


def to_an_unstable_one(stable: float, headroom: float, judge: Judge) -> list[float]:
    """Go up from a `stable` value. The first try lies just past the expected limit, `headroom` times it."""
    first, factors = _PAST_EXPECTED * headroom, list(_UPWARD)
    if 1 < first < _LARGEST:
        factors = [first, *(first * factor for factor in _UPWARD if first * factor < _LARGEST / 2), _LARGEST]
    return until("unstable", _multiples(stable, factors), judge)


def a_little_above(stable: float, judge: Judge) -> list[float]:
    """Take two steps up from a `stable` value at most. That will do if the limit of interest lies below."""
    return until("unstable", _multiples(stable, _UPWARD[:2]), judge)


def _multiples(value: float, factors: Sequence[float]) -> list[float]:
    """Return multiples of a value, rounded to the three digits that a user would type."""
    return [float(f"{value * factor:.3g}") for factor in factors]


def ends_of_search(start: float, method: Method) -> tuple[float, float]:
    """Return how far down and up a search goes: round the code's own value, unless that is NaN."""
    if math.isnan(start):
        return smallest_step(method), hopeless_step(method)
    return start * _SMALLEST, start * _LARGEST
