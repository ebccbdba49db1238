"""A function's weights, from its response to impulses that lie so far apart that they cannot be confused.

The number of calls depends on the reach and on the number of fields, and not on the size of the grid.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.code.calling import Call, Unreadable
from lwlab.numerics.operators import Array

MAX_REACH, MAX_DEPTH = 8, 32
_DUST = 1e-14
"""A response below this share of the largest is rounding, as from an FFT."""
_SAMPLED = MAX_DEPTH + MAX_REACH + 1
"""Weights are kept for this many cells from each side, and for the middle one. Random data check the rest."""


class LinearPart:
    """The function less what it makes of zero data, which is its sources and its boundary values."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self.of_zero = call(np.zeros(call.shape))
        self.random = np.random.default_rng(0)

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        return self.call.exists(*map(np.arange, self.call.shape[:2]))

    @cached_property
    def unit(self) -> float:
        """Data of this size dwarf the sources, so that taking those off costs no digits."""
        largest = float(np.nan_to_num(abs(self.of_zero).max(), nan=0.0, posinf=0.0))
        return 2.0 ** (np.frexp(largest)[1] + 8) if largest else 1.0

    def noise(self) -> Array:
        return self.random.normal(size=self.call.shape) * self.exists

    def __call__(self, state: Array) -> Array:
        with np.errstate(all="ignore"):
            return (self.call(self.unit * state) - self.of_zero) / self.unit


@dataclass(frozen=True)
class Samples:
    """The weights at some rows and columns of the grid."""

    cells: tuple[NDArray[np.intp], NDArray[np.intp]]
    taps: NDArray[np.intp]
    """Each is the two offsets, the field that is written and the field that is read."""
    weights: Array
    """By tap, row and column."""


def _colours(size: int, spacing: int) -> NDArray[np.intp]:
    """For each cell of a circle. Two of one colour are at least `spacing` apart."""
    blocks = max(1, size // spacing)
    starts = np.arange(blocks) * size // blocks
    return np.arange(size) - starts[np.searchsorted(starts, np.arange(size), side="right") - 1]


def _nearest(is_chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """From each cell of a circle, the offset to the nearest chosen one."""
    size, chosen = is_chosen.size, np.flatnonzero(is_chosen)
    cells, around = np.arange(size), np.concatenate([chosen - size, chosen, chosen + size])
    after = np.searchsorted(around, cells)
    behind, ahead = around[after - 1] - cells, around[after] - cells
    return np.where(-behind < ahead, behind, ahead)


def is_response(values: Array) -> NDArray[np.bool_]:
    """Of an array whose last axis is the field. What is not finite counts, so that it is not overlooked."""
    return ~(abs(values) <= _DUST * np.nan_to_num(abs(values), nan=0.0, posinf=0.0).max(axis=(0, 1)))


def reach_along(linear: LinearPart, axis: int) -> int:
    """From data on lines that are so far apart that a reach just past the limit still shows."""
    size, reach = linear.call.shape[axis], 0
    colours, noise = _colours(size, 2 * MAX_REACH + 3), linear.noise()
    for colour in range(colours.max() + 1 if size > 1 else 0):
        is_chosen = colours == colour
        response = is_response(linear(noise * np.expand_dims(is_chosen, (1 - axis, 2))))
        distances = np.expand_dims(abs(_nearest(is_chosen)), (1 - axis, 2)) * response
        reach = max(reach, int(distances.max()))
        if reach > MAX_REACH:
            furthest = np.unravel_index(distances.argmax(), distances.shape)
            raise too_far(linear.call.cell_name(*map(int, furthest)))
    return reach


def too_far(cell: str) -> Unreadable:
    fault = (
        f"{cell} depends on cells more than {MAX_REACH} away, as it would through an implicit solve or an FFT"
    )
    return Unreadable(f"{fault}; give an explicit, local step, or one stage as 'rhs' with an 'integrator'")


def sample_weights(linear: LinearPart, reach: tuple[int, int]) -> Samples:
    (nx, ny, fields), (rx, ry) = linear.call.shape, reach
    rows, columns = (
        np.unique(np.r_[: min(_SAMPLED, size), size // 2, max(size - _SAMPLED, 0) : size])
        for size in (nx, ny)
    )
    colours_x, colours_y = _colours(nx, 2 * rx + 1), _colours(ny, 2 * ry + 1)
    taps, weights = [], []
    for read in range(fields):
        found = np.zeros((rows.size, columns.size, 2 * rx + 1, 2 * ry + 1, fields))
        for colour_x, colour_y in product(range(colours_x.max() + 1), range(colours_y.max() + 1)):
            in_x, in_y = colours_x == colour_x, colours_y == colour_y
            impulses = np.zeros((nx, ny, fields))
            impulses[:, :, read] = np.outer(in_x, in_y)
            response = linear(impulses)[np.ix_(rows, columns)]
            dj, dk = _nearest(in_x)[rows], _nearest(in_y)[columns]
            j, k = np.ix_(np.flatnonzero(abs(dj) <= rx), np.flatnonzero(abs(dk) <= ry))
            found[j, k, dj[j] + rx, dk[k] + ry] = response[j, k]
        found[~is_response(found.reshape(rows.size, -1, fields)).reshape(found.shape)] = 0.0
        for j, k, written in np.argwhere(found.any(axis=(0, 1))):
            taps.append((j - rx, k - ry, written, read))
            weights.append(found[:, :, j, k, written].copy())
    by_tap = np.array(weights).reshape(len(taps), rows.size, columns.size)
    return Samples((rows, columns), np.array(taps, np.intp).reshape(-1, 4), by_tap)
