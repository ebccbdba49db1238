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


def medians(contenders: Mapping[str, Timed], rounds: int = 7) -> dict[str, float]:
    """The median seconds of each, after one round to warm up."""
    times = [[run() for run in contenders.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(contenders, map(median, zip(*times, strict=True)), strict=True))
