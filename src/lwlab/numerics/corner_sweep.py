"""Many corner rules for the price of little more than one run. See `compiled.window` for the method."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.march import Engine, Initial, Run, in_paper_frame, march, segments
from lwlab.numerics.operators import Array
from lwlab.numerics.progress import with_progress

Shape = tuple[int, int]

_SMALL_GRID = 100_000
"""Up to this many cells a run may end early, at the cost of four more fields. See `compiled.settling`."""

logger = logging.getLogger(__name__)


def first_window(method: Discretization) -> Shape:
    """A window that a steady disturbance, decaying upstream from the corner, should not get through."""

    def width(column_sums: Array, depth: int) -> int:
        """From the slowest of the steady solutions `kappa^j` that decay."""
        steady = np.trim_zeros(column_sums - (np.arange(column_sums.size) == column_sums.size // 2))
        sizes = np.sort(abs(np.roots(steady[::-1])))
        decaying = column_sums.size // 2 - np.flatnonzero(column_sums).min(initial=column_sums.size // 2)
        slowest = sizes[decaying - 1] if 0 < decaying <= sizes.size else 0.0
        cells = 8 + 32 / max(-math.log(slowest), 0.25) if slowest else 16
        return 8 * math.ceil(max(cells, depth + 2 * column_sums.size) / 8)

    weights, depth = method.weights, method.boundary.depth
    return width(weights.sum(axis=1), depth[0]), width(weights.sum(axis=0), depth[1])


def window_pays(window: Shape, shape: Shape, count: int, margin: int = 1) -> bool:
    """Whether one base run and `count` windows cost clearly less than `count` direct runs.

    The grid must reach `margin` cells further than the window.
    """
    fits = window[0] + margin <= shape[0] and window[1] + margin <= shape[1]
    return fits and 1 + count * 1.5 * math.prod(window) / math.prod(shape) < 0.75 * count


def march_corners(
    methods: Sequence[Discretization],
    initial: Initial,
    shape: Shape,
    steps: int,
    keep: Sequence[int] = (),
    engine: Engine = "numba",
    threads: int = 1,
    is_noise: bool = False,
) -> list[Run]:
    """`march` for each of `methods`, which differ in their corner rule alone.

    A run whose window proves too narrow is tried in one twice as wide, and at last marched directly.
    """
    if not methods[0].corner_matters:
        run = march(methods[0].with_corner(1.0), initial, steps, keep, engine, threads)
        return [replace(run, scaled_fields=dict(run.scaled_fields)) for _ in methods]

    if len(methods) == 1:
        return [march(methods[0], initial, steps, keep, engine, threads)]

    runs: dict[Discretization, Run] = {}
    window, margin = first_window(methods[0]), max(methods[0].weights.shape) + methods[0].reach
    pending = list(methods)
    while engine == "numba" and window_pays(window, shape, len(pending), margin):
        runs |= march_in_window(pending, initial, window, steps, keep, threads)
        logger.debug("%d of %d corner rules fit a %dx%d window", len(runs), len(methods), *window)
        pending = [method for method in pending if method not in runs]
        window = 2 * window[0], 2 * window[1]

    if pending and engine == "numba" and not keep and math.prod(shape) <= _SMALL_GRID:
        from lwlab.numerics.compiled.settling import norms_by_corner

        corners, data = [float(method.corner) for method in pending], in_paper_frame(pending[0], initial)
        direct = (
            Run.of(norms, {}) for norms in norms_by_corner(pending[0].step, corners, data, steps, is_noise)
        )
    else:
        direct = (march(method, initial, steps, keep, engine, threads) for method in pending)
    for method in with_progress(pending, "corner rule", len(pending)):
        runs[method] = next(direct)
    return [runs[method] for method in methods]


def march_in_window(
    methods: Sequence[Discretization],
    initial: Initial,
    window: Shape,
    steps: int,
    keep: Sequence[int] = (),
    threads: int = 1,
) -> dict[Discretization, Run]:
    """The runs of those `methods` for which `window` is wide enough."""
    from lwlab.numerics.compiled.solver import CompiledSolver
    from lwlab.numerics.compiled.window import WindowSolver, rim

    plain = methods[0].with_plain_corner()
    base = CompiledSolver(
        plain.step, in_paper_frame(plain, initial), steps, threads, window, rim(plain.step, *window)
    )
    solvers = {method: WindowSolver(method.step, base, window) for method in methods}
    fields: dict[Discretization, dict[int, Array]] = {method: {} for method in methods}
    for start, stop in segments(steps, keep, length=128):
        base.advance(start, stop)
        for method, solver in list(solvers.items()):
            solver.advance(start, stop)
            if not solver.valid:
                del solvers[method], fields[method]
            elif stop in keep:
                fields[method][stop] = method.mirror(solver.field)
        if not solvers:
            break
    return {method: Run.of(solver.norms, fields[method]) for method, solver in solvers.items()}
