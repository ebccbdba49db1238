"""Cells near the sides and the corners that have weights of their own, in place of the interior's stencil.

They are kept for no grid in particular. Along each direction a cell belongs to a *class*: one for each of the
first cells, one for all those in the middle, and one for each of the last. With a depth of 2 and 1:

    cell    0  1  2  3  4  5  6  7
    class   0  1  2  2  2  2  2  3

A pair of classes is a corner's cell, a line of cells along a side, or the interior.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.operators import Array

Shape = tuple[int, int]
Indices = NDArray[np.intp]


class Entries(NamedTuple):
    """Those of a sparse matrix on a state whose values are numbered by row, then column, then field."""

    values: Array
    rows: Indices
    columns: Indices


class Depth(NamedTuple):
    """How many cells at each end of one direction are not in the middle class."""

    low: int
    high: int

    @property
    def classes(self) -> int:
        return self.low + 1 + self.high

    def class_of(self, size: int) -> Indices:
        """For each of that many cells."""
        cells = np.arange(size)
        return np.where(cells < size - self.high, np.minimum(cells, self.low), cells - size + self.classes)

    def first_cell(self, size: int) -> Indices:
        """For each class."""
        return np.concatenate([np.arange(self.low + 1), np.arange(size - self.high, size)])

    def sizes(self, size: int) -> Indices:
        """The number of cells in each class."""
        return np.where(np.arange(self.classes) == self.low, size - self.low - self.high, 1)


@dataclass(frozen=True, eq=False)
class OwnRows:
    """The whole rows of `I + L` in every class but the interior.

    In a cell of the classes `places[i, :2]`, the new value of field `places[i, 2]` takes `weights[i]` times
    the old value of field `reads[i, 2]` at the offset `reads[i, :2]`.
    """

    depths: tuple[Depth, Depth]
    places: Indices
    reads: Indices
    weights: Array
    is_held: NDArray[np.bool_]
    """By the two classes and the field: whether the value is always zero. It is boundary data, or it lies
    past the end of a field that is smaller than another."""
    _latest: dict[object, Entries] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def none(cls, fields: int) -> Self:
        empty = np.zeros((0, 3), np.intp)
        return cls((Depth(0, 0), Depth(0, 0)), empty, empty, np.zeros(0), np.zeros((1, 1, fields), bool))

    @property
    def content(self) -> tuple[object, ...]:
        return self.depths, *(
            each.tobytes() for each in (self.places, self.reads, self.weights, self.is_held)
        )

    @property
    def reach(self) -> Shape:
        x, y = abs(self.reads[:, :2]).max(axis=0, initial=0).tolist()
        return x, y

    def smallest_size(self, axis: int) -> int:
        """A bounded direction must hold both ends, and all that they read."""
        depth, place, offset = self.depths[axis], self.places[:, axis], self.reads[:, axis]
        from_low = (place + offset + 1)[place < depth.low].max(initial=0)
        from_high = (depth.classes - place - offset)[place > depth.low].max(initial=0)
        return int(max(depth.low + depth.high, from_low, from_high, 1))

    def by_cell(self, by_class: np.ndarray, shape: Shape) -> np.ndarray:
        x, y = (depth.class_of(size) for depth, size in zip(self.depths, shape, strict=True))
        return by_class[np.ix_(x, y)]

    def is_own(self, shape: Shape) -> NDArray[np.bool_]:
        """By cell."""
        by_class = np.ones(self.is_held.shape[:2], bool)
        by_class[self.depths[0].low, self.depths[1].low] = False
        return self.by_cell(by_class, shape)

    def entries(self, shape: Shape, is_periodic: tuple[bool, bool]) -> Entries:
        """On a grid. What a row would read outside a bounded direction is zero."""
        if (shape, is_periodic) not in self._latest:
            self._latest.clear()
            self._latest[shape, is_periodic] = self._entries(shape, is_periodic)
        return self._latest[shape, is_periodic]

    def _entries(self, shape: Shape, is_periodic: tuple[bool, bool]) -> Entries:
        (x, y), (nx, ny), fields = self.depths, shape, self.is_held.shape[2]
        along_x, along_y = x.sizes(nx)[self.places[:, 0]], y.sizes(ny)[self.places[:, 1]]
        counts = along_x * along_y
        entry = np.repeat(np.arange(counts.size), counts)
        dj, dk = np.divmod(np.arange(entry.size) - (np.cumsum(counts) - counts)[entry], along_y[entry])
        j, k = x.first_cell(nx)[self.places[entry, 0]] + dj, y.first_cell(ny)[self.places[entry, 1]] + dk

        source_j, source_k = j + self.reads[entry, 0], k + self.reads[entry, 1]
        is_inside = (is_periodic[0] | (source_j == source_j % nx)) & (
            is_periodic[1] | (source_k == source_k % ny)
        )
        rows = (j * ny + k) * fields + self.places[entry, 2]
        columns = (source_j % nx * ny + source_k % ny) * fields + self.reads[entry, 2]
        return Entries(self.weights[entry][is_inside], rows[is_inside], columns[is_inside])

    def without(self, axis: int, end: int | None = None) -> Self:
        """As if there were no sides across that axis, or none at its `end`, which is 0 or -1."""
        old = self.depths[axis]
        new = Depth(old.low if end == -1 else 0, old.high if end == 0 else 0)
        first = old.low - new.low
        is_kept = (self.places[:, axis] >= first) & (self.places[:, axis] < first + new.classes)
        return replace(
            self,
            depths=(new, self.depths[1]) if axis == 0 else (self.depths[0], new),
            places=self.places[is_kept] - first * np.eye(3, dtype=np.intp)[axis],
            reads=self.reads[is_kept],
            weights=self.weights[is_kept],
            is_held=self.is_held.take(range(first, first + new.classes), axis),
        )

    @classmethod
    def of_entries(
        cls,
        entries: Entries,
        shape: tuple[int, int, int],
        depths: tuple[Depth, Depth],
        is_periodic: tuple[bool, bool],
    ) -> Self:
        """From the matrix of `I + L` on one grid. The middlemost cell of a middle class stands for it."""
        cells, sources = (
            np.column_stack(np.unravel_index(each, shape)) for each in (entries.rows, entries.columns)
        )
        places, reads, is_kept = cells.copy(), sources.copy(), entries.values != 0
        for axis, (depth, size) in enumerate(zip(depths, shape, strict=False)):
            places[:, axis] = depth.class_of(size)[cells[:, axis]]
            reads[:, axis] -= cells[:, axis]
            if is_periodic[axis]:
                reads[:, axis] = (reads[:, axis] + size // 2) % size - size // 2
            is_kept &= (places[:, axis] != depth.low) | (
                cells[:, axis] == (depth.low + size - depth.high) // 2
            )
        is_kept &= (places[:, 0] != depths[0].low) | (places[:, 1] != depths[1].low)
        is_held = np.zeros((depths[0].classes, depths[1].classes, shape[2]), bool)
        return cls(depths, places[is_kept], reads[is_kept], entries.values[is_kept], is_held)
