"""The step sizes at which a search for the largest stable one starts, and how closely it ends."""

import math
from bisect import bisect
from collections.abc import Sequence

from lwlab.analysis.stability.windows import Judge
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.method import Method

_SMALLEST, _LARGEST = 1e-3, 1e3
"""A search goes down to the first multiple of the method's own scale, and up to the second."""
_NATURAL = 0.1, 10.0
"""A function whose scale lies in this range is taken to be written in natural units."""


def smallest_step(method: Method) -> float:
    return _SMALLEST * (method.step_scale if isinstance(method, OwnCode) else 1.0)


def hopeless_step(method: Method) -> float:
    """A step size past which the method cannot be stable, or is most unlikely to be.

    No weights are stable once the flow outruns them: the condition of Courant, Friedrichs and Lewy.
    """
    if isinstance(method, OwnCode):
        return 10 * method.step_scale
    return method.step.stages * math.hypot(*(size // 2 for size in method.step.weights.shape))


def unit_of_step(method: Method) -> float:
    """The factor on the usual samples of `cfl`."""
    if isinstance(method, OwnCode) and not _NATURAL[0] <= method.step_scale <= _NATURAL[1]:
        return method.step_scale
    return 1.0


def first_samples(method: Method, usual: Sequence[float], judge: Judge) -> list[float]:
    """The `usual` samples in the method's unit, and more at each end as far as the verdicts call for."""
    unit, is_code = unit_of_step(method), isinstance(method, OwnCode)
    # Each sample of own code costs a reading, so past 1 every other one is left out.
    samples = [unit * each for index, each in enumerate(usual) if each <= 1 or index % 2 or not is_code]
    while samples[0] > min(smallest_step(method), _SMALLEST * unit) and judge(samples[0])[0] == "unstable":
        samples.insert(0, samples[0] / 2)
    if is_code:
        while samples[-1] < unit * _LARGEST and judge(samples[-1])[0] == "stable":
            samples.append(1.3 * samples[-1])
        return samples
    while samples[-1] <= (hopeless := hopeless_step(method)):
        samples.append(1.03 * samples[-1])
    return samples[: bisect(samples, hopeless) + 1]
