"""The compiled kernel as an engine: its tiling, its rescaling and its threads."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lwlab.numerics.compiled import tiles
from lwlab.numerics.compiled.memory import (
    Layout,
    make_buffer,
    make_layout,
    positions,
    read_field,
    write_field,
)
from lwlab.numerics.compiled.rows import Rule
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.operators import Array


def make_rule(method: Discretization) -> Rule:
    weights, boundary = tuple(method.weights.ravel().tolist()), method.boundary
    periodic_x, periodic_y = method.geometry == "periodic", method.geometry != "quarter"
    edge = (*boundary.edge.tolist(), 0.0, 0.0, 0.0)[:3]
    return Rule(weights, edge, np.ascontiguousarray(boundary.corner), periodic_x, periodic_y)


def safe_range(method: Discretization) -> tuple[int, float]:
    """How many steps may pass unchecked, and how far from 1 the field may be before them.

    Within 2^100 of 1 and growing by at most 2^300, the field has squares that cannot overflow.
    """
    boundary = method.boundary
    ghost = max(1.0, abs(boundary.edge).sum() ** 2, abs(boundary.corner).sum())
    bits_per_step = math.log2(max(2.0, abs(method.weights).sum())) + math.log2(ghost)
    steps = int(300 / bits_per_step)
    return (steps, 2.0**100) if steps else (1, 1.0)


def _tiling(layout: Layout, reach: int) -> tuple[np.ndarray, int, int]:
    """The seams, the steps in a pass, and the rows in a block: from the grid alone. See `tiles`."""
    nx, ny = layout.nx, layout.ny
    if nx < 64 or (nx < 375 and nx * ny < 40_000):
        # It fits into the cache as it is, or cannot be cut. The steps of a pass only share its bookkeeping.
        return np.array([0, nx]), 8, nx
    count = 2 * max(1, round(nx / 500))  # An even number is shared fairly by two threads.
    seams = np.append(np.arange(count) * nx // count // 2 * 2, nx)  # The kernel takes rows in pairs.
    # Twelve steps of short rows stay within 512 kB of cache. Long rows do not, and then it pays to go to
    # main memory less often. Wedges must not meet, nor reach the rows that the boundary reads.
    depth = min(12 if ny <= 1200 else 32, (int(np.diff(seams).min()) - reach) // 2)
    return seams, depth, 8


class CompiledSolver:
    """Steps a field and records its norms. See `lwlab.numerics.march.Solver`.

    After `advance(start, stop)`, `tape[i]` holds the values of the cells `probes` at step `start + i`,
    scaled like that step's norms. `probes` must be sorted by row.
    """

    def __init__(
        self,
        method: Discretization,
        initial: Callable[[], Array],
        steps: int,
        threads: int = 1,
        window: tuple[int, int] = (0, 0),
        probes: Sequence[tuple[int, int]] = (),
    ) -> None:
        u = initial()
        layout = make_layout(*u.shape)
        first = make_buffer(layout, 0)
        write_field(first, layout, u)
        largest = float(max(u.max(), -u.min()))
        del u  # Never hold three fields.

        safe_steps, slack = safe_range(method)
        seams, depth, block = _tiling(layout, method.reach)
        count, depth = seams.size - 1, min(depth, safe_steps)
        rows, columns = np.array(probes, dtype=np.intp).reshape(-1, 2).T

        self.shape = layout.nx, layout.ny
        self.threads = min(threads, count)
        self.norms = np.zeros((steps + 1, 5))
        self.tape = np.zeros((1, rows.size))
        self._step = 0
        self._state = tiles.State(
            buffers=(first, make_buffer(layout, 1)),
            layout=layout,
            rule=make_rule(method),
            seams=seams,
            depth=depth,
            block=block,
            reach=method.reach,
            slack=slack,
            window=window,
            probes=positions(layout, rows, columns),
            first_probe=np.searchsorted(rows, np.arange(layout.nx + 1)),
            partial=np.zeros((2, count, depth, 4)),
            norms=self.norms,
        )
        tiles.begin(self._state, largest, self.tape)

    @property
    def field(self) -> Array:
        """A new array at each call."""
        return read_field(self._state.buffers[self._step % 2], self._state.layout)

    def cells(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        """`field[rows, columns]`, without a copy of the whole field."""
        return self._state.buffers[self._step % 2][positions(self._state.layout, rows, columns)]

    def advance(self, start: int, stop: int) -> None:
        latest = self.tape[-1]
        self.tape = np.empty((stop - start + 1, latest.size))
        self.tape[0] = latest
        if self.threads == 1:
            tiles.advance(self._state, start, stop, self.tape[1:])
        else:
            self._advance_in_threads(start, stop)
        self._step = stop

    def _advance_in_threads(self, start: int, stop: int) -> None:
        state, threads = self._state, self.threads
        with ThreadPoolExecutor(threads - 1) as pool:
            for n in range(start, stop, state.depth):
                this_pass = n, min(state.depth, stop - n), self.tape[n - start + 1 :]
                for phase in (tiles.STRIPS, tiles.WEDGES):
                    others = [
                        pool.submit(tiles.run_share, state, phase, *this_pass, rank, threads)
                        for rank in range(1, threads)
                    ]
                    tiles.run_share(state, phase, *this_pass, 0, threads)
                    for share in others:
                        share.result()
                tiles.run_share(state, tiles.END, *this_pass, 0, 1)
