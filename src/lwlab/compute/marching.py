"""The runs of a study's points, for the kinds that march a field."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from lwlab.config.initial_data import InitialData
from lwlab.numerics.corner_sweep import march_corners
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.grid import Grid
from lwlab.numerics.march import Initial, Run
from lwlab.plan.kind import Result, Work

RUN_DIMENSIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("l2", "linf", "log10_l2", "log10_linf"), ("step",)),
    **dict.fromkeys(("snapshot_step", "u_exponent"), ("snapshot",)),
    "u": ("snapshot", "x", "y"),
}


def evenly_spaced(steps: int, count: int) -> list[int]:
    """
    >>> evenly_spaced(100, 1), evenly_spaced(100, 3)
    ([100], [0, 50, 100])
    """
    return np.rint(np.linspace(steps, 0, count))[::-1].astype(int).tolist()


def initial_field(work: Work, i: int) -> Initial:
    """A small field is kept for the next points. A large one is left for the solver to make and free."""
    grid = work.points.grid(i)
    directions = (1.0 if work.points.value(name, i) > 0 else -1.0 for name in ("alpha", "beta"))
    if math.prod(grid.shape) > 50_000:
        return partial(work.study.initial.field, grid, *directions)
    return _kept_field(work.study.initial, grid, *directions)


@lru_cache(maxsize=16)
def _kept_field(data: InitialData, grid: Grid, alpha: float, beta: float) -> np.ndarray:
    return data.field(grid, alpha, beta)


def march_group(
    work: Work, group: np.ndarray, methods: Sequence[Discretization], keep_last: bool = False
) -> Iterator[tuple[Run, Result]]:
    """The run of each point of a group, with its histories and snapshots."""
    grid, steps = work.points.grid(group[0]), work.points.value("steps", group[0])
    snapshots = evenly_spaced(steps, work.study.snapshots) if work.study.snapshots else []
    keep = [*snapshots, steps] if keep_last else snapshots
    initial, is_noise = initial_field(work, group[0]), work.study.initial.shape == "noise"
    for run in march_corners(methods, initial, grid.shape, steps, keep, work.engine, work.threads, is_noise):
        l2 = run.scaled_l2 * math.sqrt(grid.cell_area)
        histories = {"log10_l2": run.log10(l2), "log10_linf": run.log10(run.scaled_linf)}
        if work.study.history_every:
            histories = {"l2": run.unscale(l2), "linf": run.unscale(run.scaled_linf)} | histories
        yield run, histories | (_snapshots(run, snapshots) if snapshots else {})


def _snapshots(run: Run, steps: list[int]) -> Result:
    """The true fields, except that one out of the range of doubles keeps a power of two apart."""
    size = run.exponent[steps] + np.frexp(run.scaled_linf[steps])[1]
    apart = np.where(abs(size) > 900, size, 0)

    def fields() -> Iterator[np.ndarray]:
        """The run lets go of each as it is stored, so that none is held twice."""
        for n, power, following in zip(steps, apart, [*steps[1:], None], strict=True):
            yield np.ldexp(run.scaled_fields[n], run.exponent[n] - power)
            if following != n:
                del run.scaled_fields[n]

    return {"snapshot_step": np.array(steps), "u_exponent": apart, "u": fields()}
