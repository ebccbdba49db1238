"""A step as passes over the grid. Each writes some fields of one buffer, and reads two: `old` and `other`.

An integrator takes a pass for each stage, with the start of the step as `other`. Two kinds of system have a
shorter way: see `levels` and `factoring`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.boundary import Boundary
from lwlab.numerics.operators import Array, identity
from lwlab.numerics.own_rows import OwnRows
from lwlab.numerics.step import Step

OLD, NEW, OTHER = range(3)


class Sweep(NamedTuple):
    written: tuple[int, ...]
    blocks: Array
    """By the two offsets, the field written and the field read. Those of `other` follow those of `old`."""
    own_rows: OwnRows | None
    """They number the fields that they read in the same way."""

    @property
    def taps(self) -> NDArray[np.intp]:
        """For each term, also of the own rows: the two offsets, the field written and the field read."""
        taps = np.argwhere(self.blocks) - np.array([len(self.blocks) // 2, self.blocks.shape[1] // 2, 0, 0])
        if own := self.own_rows:
            taps = np.vstack([taps, np.column_stack([own.reads[:, :2], own.places[:, 2], own.reads[:, 2]])])
        return taps[np.isin(taps[:, 2], self.written)]

    def may_overwrite(self, first_read: int) -> bool:
        """Whether it can write into the buffer whose fields it reads from that number on.

        Each value that it overwrites there must be read for its own successor alone.
        """
        dj, dk, written, read = self.taps.T
        is_lost = np.isin(read - first_read, self.written)
        return not (is_lost & ((dj != 0) | (dk != 0) | (read - first_read != written))).any()


class Schedule(NamedTuple):
    sweeps: list[Sweep]
    routes: NDArray[np.intp]
    """By the step, in a cycle, and by sweep: the buffers that are `OLD`, `NEW` and `OTHER`."""
    boundary: Boundary
    stored: tuple[int, ...]
    """The fields of the step that a buffer holds."""
    copies: tuple[int, ...] = ()
    """For each of those, the field that is its value a step before, and so lies in `other`."""

    @property
    def is_in_place(self) -> bool:
        """Of a system: whether it overwrites what it reads."""
        old, new, other = self.routes[0, 0].tolist()
        return new == (other if self.copies else old)

    @property
    def needs_halos(self) -> NDArray[np.bool_]:
        """By sweep and field: whether it writes that field, and some cell may read it along a row."""
        fields = np.arange(len(self.stored))
        if fields.size == 1:
            return np.ones((len(self.sweeps), 1), bool)
        taps = np.vstack([sweep.taps for sweep in self.sweeps])
        is_read = np.isin(fields, taps[taps[:, 1] != 0, 3] % fields.size)
        return np.array([is_read & np.isin(fields, sweep.written) for sweep in self.sweeps])


def stage_sweep(step: Step, factor: float, centre: float, kept: float) -> Sweep:
    """`factor` times the step's weights on `old`, plus `centre` times `old`, plus `kept` times `other`."""
    one, own, fields = identity(step.blocks.shape), step.own_rows, step.fields
    if own:
        own = replace(own, weights=factor * own.weights)
        for weight, first_read in ((centre, 0), (kept, fields)):
            if weight:
                own = own.with_stencil(weight * np.eye(fields, 2 * fields, first_read)[None, None])
    return Sweep(
        tuple(range(fields)), np.concatenate([factor * step.blocks + centre * one, kept * one], 3), own
    )


def stage_routes(stages: int) -> NDArray[np.intp]:
    """One stage goes to and fro. More start in buffer 0, alternate in 1 and 2, and end in 0 again."""
    if stages == 1:
        return np.array([[[0, 1, 0]], [[1, 0, 0]]])
    path = [0, *(1 + i % 2 for i in range(stages - 1)), 0]
    return np.array([[[*path[i : i + 2], 0] for i in range(stages)]] * 2)
