"""A user's arrays as one vector of real numbers, cut into fields.

A field is a real array over cells. So a complex array is two fields, and an array that stacks several
quantities along a short axis, like the depth and the discharge of a river, is one field for each.
"""

import math
import operator
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import Self, SupportsInt

import numpy as np

from lwlab.numerics.places import Place
from lwlab.numerics.stencils import Array
from lwlab.user_code.steppers import Stepper

_LONG = 5000
"""The size of a field past which two searches are quicker than one array of sizes."""
_FEW, _SEVERAL = 4, 9
"""An outer axis stacks quantities if it has up to the first many entries and is half as long as some other
axis, or up to the second many and is half as long as every other."""


@dataclass(frozen=True)
class Field:
    """A real array over cells, which is all or a part of one of the user's arrays."""

    array: str
    """The user's name for the array that holds the field."""
    shape: tuple[int, ...]
    before: tuple[int, ...] = ()
    after: tuple[int, ...] = ()
    """The indices that pick the field from a stack, before and after those of its cells."""
    part: str = ""
    """`real` or `imag` in a complex array."""
    lone_axes: tuple[int, ...] = ()
    """The axes of length 1 that the array has among those of the cells. `shape` leaves them out."""

    @property
    def name(self) -> str:
        indices: Sequence[int | str] = ["...", *self.after] if self.after else self.before
        stacked = Place.at(indices, self.array) if indices else self.array
        return f"{stacked}.{self.part}" if self.part else str(stacked)

    def cell(self, indices: Iterable[SupportsInt]) -> Place:
        """Name a cell as the user would index it."""
        cell = list(map(int, indices))
        for axis in self.lone_axes:
            cell.insert(axis, 0)
        return Place.at([*self.before, *cell, *self.after], self.array)

    def view(self, array: np.ndarray) -> np.ndarray:
        values = array[..., self.after[0]] if self.after else array[self.before]
        return (getattr(values, self.part) if self.part else values).squeeze(self.lone_axes)


def _stacking_axis(shape: tuple[int, ...]) -> int | None:
    """Return 0 or -1 if that axis stacks quantities. Of four axes or more, one always does.

    >>> [_stacking_axis(shape) for shape in [(2, 100), (100, 400, 9), (7, 7, 7), (8, 8, 8, 19)]]
    [0, -1, None, -1]
    """
    for axis in sorted((0, -1), key=lambda axis: shape[axis]) if len(shape) > 1 else ():
        length, others = shape[axis], [size for size in np.delete(shape, axis).tolist() if size > 1]
        is_one_of_few = length <= min(_FEW, max(others, default=0) / 2)
        is_short = is_one_of_few or length <= min(_SEVERAL, min(others, default=0) / 2)
        if length > 1 and is_short:
            return axis
    if len(shape) > 3:
        return 0 if shape[0] != shape[1] and shape[-1] == shape[-2] else -1
    return None


@dataclass(frozen=True)
class Layout:
    """Where each field of the user's arrays lies in one real vector.

    >>> layout = Layout.of({"q": np.zeros((2, 50)), "psi": np.zeros(50, complex)})
    >>> [field.name for field in layout.fields], layout.cell(57)
    (['q[0]', 'q[1]', 'psi.real', 'psi.imag'], 'q[1, 7]')
    """

    arrays: Mapping[str, tuple[tuple[int, ...], np.dtype]]
    """The shape and the type of each of the user's arrays."""
    fields: tuple[Field, ...]

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], may_be_stacks: bool = True) -> Self:
        fields = []
        for name, array in arrays.items():
            axis = _stacking_axis(array.shape) if may_be_stacks else None
            shape = array.shape if axis is None else tuple(np.delete(array.shape, axis).tolist())
            lone = tuple(at for at, size in enumerate(shape) if may_be_stacks and size == 1 < max(shape))
            shape = tuple(size for at, size in enumerate(shape) if at not in lone)
            picks = [()] if axis is None else [(index,) for index in range(array.shape[axis])]
            for pick, part in product(picks, ("real", "imag") if array.dtype.kind == "c" else [""]):
                before, after = (pick, ()) if axis == 0 else ((), pick)
                fields.append(Field(name, shape, before, after, part, lone))
        return cls({name: (array.shape, array.dtype) for name, array in arrays.items()}, tuple(fields))

    @cached_property
    def slices(self) -> list[slice]:
        """Where each field lies in the vector."""
        return _slices(field.shape for field in self.fields)

    @cached_property
    def starts(self) -> list[int]:
        return [place.start for place in self.slices]

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Return a view of each field."""
        return [vector[at].reshape(field.shape) for field, at in zip(self.fields, self.slices, strict=True)]

    def views(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return a view of each field in the user's arrays."""
        by_name = dict(zip(self.arrays, arrays, strict=True))
        return [field.view(by_name[field.array]) for field in self.fields]

    def vector(self, arrays: Sequence[np.ndarray], factors: Array | None = None) -> Array:
        """Copy the user's arrays into a vector, each field times its factor."""
        _copy(self.views(arrays), self.split(vector := np.empty(self.size)), factors)
        return vector

    def user_arrays(self, vector: Array, factors: Array | None = None) -> list[np.ndarray]:
        """Copy a vector into new arrays of the user's shapes and types, each field times its factor."""
        arrays = [np.empty(shape, dtype) for shape, dtype in self.arrays.values()]
        _copy(self.split(vector), self.views(arrays), factors)
        return arrays

    def taken_from(self, other: "Layout", vector: np.ndarray, fill: float) -> np.ndarray:
        """Return a vector of another layout in this one. The fields that the other lacks get `fill`."""
        if other is self:
            return vector
        taken = np.full(self.size, fill, vector.dtype)
        places = dict(zip(other.fields, other.slices, strict=True))
        for field, at in zip(self.fields, self.slices, strict=True):
            if field in places:
                taken[at] = vector[places[field]]
        return taken

    def rounded(self, vector: Array) -> Array:
        """Round a vector to the precision of the user's arrays."""
        return self.vector(self.user_arrays(vector))

    @cached_property
    def _places_of_arrays(self) -> list[slice]:
        """Where each of the user's arrays lies in the vector. Empty unless all lie there as they are."""
        is_double = all(dtype == np.float64 for _, dtype in self.arrays.values())
        if not is_double or any(field.after for field in self.fields):
            return []
        return _slices(shape for shape, _ in self.arrays.values())

    def through(self, step: Stepper, vector: Array, factors: Array) -> Array:
        """Step a vector with each field times its factor, and divide the factors out again.

        Where it can, the step works in the vector that is returned, which spares the cache a copy.
        """
        if not self._places_of_arrays:
            return self.vector(step(self.user_arrays(vector, factors)), 1 / factors)
        new, shapes = self.scaled(vector, factors), (shape for shape, _ in self.arrays.values())
        given = [new[at].reshape(shape) for at, shape in zip(self._places_of_arrays, shapes, strict=True)]
        results = step([*given])
        if all(map(operator.is_, results, given)):
            return self.scaled(new, 1 / factors, out=new)
        return self.vector(results, 1 / factors)

    def scaled(self, vector: np.ndarray, factors: Array, out: np.ndarray | None = None) -> np.ndarray:
        """Multiply each field of a vector by its factor."""
        out = np.empty_like(vector) if out is None else out
        for at, factor in zip(self.slices, factors, strict=True):
            if factor != 1 or out is not vector:
                np.multiply(vector[at], factor, out=out[at])
        return out

    def largest(self, vector: np.ndarray) -> Array:
        """Return the largest size in each field."""
        if vector.dtype.kind == "f" and vector.size > _LONG * len(self.fields):
            return np.array([max(vector[at].max(), -vector[at].min()) for at in self.slices]) + 0.0
        return np.maximum.reduceat(abs(vector), self.starts)

    def by_cell(self, of_fields: np.ndarray) -> np.ndarray:
        """Repeat one value for each field over its cells."""
        return np.repeat(of_fields, [place.stop - place.start for place in self.slices])

    def cell(self, index: int) -> Place:
        field = self.fields[number := bisect(self.starts, index) - 1]
        return field.cell(np.unravel_index(index - self.starts[number], field.shape))

    def first_cell(self, is_chosen: np.ndarray) -> Place:
        return self.cell(int(is_chosen.argmax()))


def _slices(shapes: Iterable[tuple[int, ...]]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(map(math.prod, shapes), initial=0))]


def _copy(sources: list[np.ndarray], targets: list[np.ndarray], factors: Array | None) -> None:
    for index, (source, target) in enumerate(zip(sources, targets, strict=True)):
        if factors is None or factors[index] == 1:
            target[...] = source
        else:
            np.multiply(source, factors[index], out=target, casting="same_kind")
