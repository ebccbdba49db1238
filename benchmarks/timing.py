"""Timing contenders in turn, so that a busy moment of the machine hits them all."""

import time
from collections.abc import Callable, Mapping
from statistics import median

Timed = Callable[[], float]


def timed(function: Callable[..., object], /, *arguments: object, **keys: object) -> Timed:
    def run() -> float:
        start = time.perf_counter()
        function(*arguments, **keys)
        return time.perf_counter() - start

    return run


def medians(contenders: Mapping[str, Timed], rounds: int = 7, warm_up: bool = True) -> dict[str, float]:
    """The median seconds of each. A first round to `warm_up` does not count."""
    times = [[run() for run in contenders.values()] for _ in range(rounds + warm_up)][warm_up:]
    return dict(zip(contenders, map(median, zip(*times, strict=True)), strict=True))
