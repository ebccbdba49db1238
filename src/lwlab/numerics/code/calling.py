"""Calling a user's function on a state, whichever way it takes and returns its fields."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lwlab.numerics.places import Place
from lwlab.numerics.stencils import Array
from lwlab.numerics.step.edge_rows import Depth
from lwlab.numerics.weights.roles import signature_of

MAX_FIELDS = 12
FROM_THE_STUDY = "cfl", "alpha", "beta", "corner"
"""The arguments that get their value from the study's keys of those names."""
COURANT_NUMBERS = "alpha", "beta"

Fields = Mapping[str, tuple[int, int]]
"""The cells that each field has beyond the grid's in each direction, by the field's name."""


class Unreadable(ValueError):
    """The function is no linear, explicit step with constant coefficients. The message has the evidence."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key
        """The study's key to change, if that is not the function itself."""


class Varies(Unreadable):
    """One cell does not have the weights of the cells like it."""

    def __init__(self, cell: tuple[int, int, int], message: str) -> None:
        super().__init__(f"its coefficients vary: {message}")
        self.cell = cell


class CallFailed(Unreadable):
    """The function has raised an exception, which is this one's cause."""


def default_fields(function: Callable[..., Any], parameters: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The arguments that get no value and have no default."""
    needed = [name for name, needs in signature_of(function, 0).needs_value.items() if needs]
    return {name: (0, 0) for name in needed if name not in (*FROM_THE_STUDY, *parameters)}


def courant_arguments(function: Callable[..., Any], others: Collection[str], has_flow: bool) -> list[str]:
    """Which of the function's arguments `alpha` and `beta` are Courant numbers.

    `others` are its fields and parameters. A lone `alpha` or `beta` with a default is more likely a
    diffusivity or a gradient of rotation, so it keeps that default unless the user has given a flow.
    """
    needs_value = signature_of(function, 0).needs_value
    named = [name for name in COURANT_NUMBERS if name in needs_value and name not in others]
    return named if has_flow or len(named) == 2 or any(needs_value[name] for name in named) else []


def in_order_taken(function: Callable[..., Any], fields: Fields) -> dict[str, tuple[int, int]]:
    """Order the fields as the function lists them. If it does not name them all, they keep their order."""
    named = list(signature_of(function, 0).needs_value)
    in_order = sorted(fields, key=named.index) if set(fields) <= set(named) else fields
    return {name: fields[name] for name in in_order}


@dataclass(frozen=True, eq=False)
class Call:
    """A function with all its arguments but the fields, on one grid.

    A state is one array `u[j, k, field]`, as large as the largest field. Zeros pad the others.
    """

    function: Callable[..., Any]
    fields: Fields
    arguments: Mapping[str, float]
    grid: tuple[int, int]
    dimensions: int
    is_rhs: bool

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        return [(self.grid[0] + x, self.grid[1] + y) for x, y in self.fields.values()]

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        nx, ny = np.max(self.shapes, axis=0).tolist()
        return nx, ny, len(self.fields)

    @property
    def grid_name(self) -> str:
        return "x".join(map(str, self.grid[: self.dimensions]))

    def zeros(self) -> Array:
        """A state in which each field is contiguous, as it is for the function."""
        return np.zeros((self.shape[2], *self.shape[:2])).transpose(1, 2, 0)

    def exists(self, j: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Return an array by row, column and field that is true where the field has such a cell."""
        nx, ny = np.transpose(self.shapes)
        return ((j >= 0)[:, None] & (j[:, None] < nx))[:, None] & (k >= 0)[:, None] & (k[:, None] < ny)

    def cell_name(self, j: int, k: int, field: int) -> str:
        return Place.at((j, k)[: self.dimensions], list(self.fields)[field])

    def class_names(self, depths: tuple[Depth, Depth], is_chosen: np.ndarray) -> list[str]:
        """Name some classes of cells as the user would index them, whole rows and columns first."""
        names: list[str] = []
        for field, (name, shape) in enumerate(zip(self.fields, self.shapes, strict=True)):
            x, y = (_indices(depth, self.shape[axis], shape[axis]) for axis, depth in enumerate(depths))
            chosen = is_chosen[: len(x), : len(y), field]
            if chosen.all():
                names.append(f"all of {name}")
                continue
            rows, columns = np.all(chosen, axis=1), np.all(chosen, axis=0)
            rest = np.argwhere(chosen & ~rows[:, None] & ~columns)
            cells = [(x[j], ":") for j in np.flatnonzero(rows)]
            cells += [(":", y[k]) for k in np.flatnonzero(columns)]
            cells += [(x[j], y[k]) for j, k in rest]
            names += [Place.at(cell[: self.dimensions], name) for cell in cells]
        return names

    def __call__(self, state: Array) -> Array:
        given = [state[:nx, :ny, field].copy() for field, (nx, ny) in enumerate(self.shapes)]
        given = [each[:, 0].copy() for each in given] if self.dimensions == 1 else given
        wanted = [each.shape for each in given]
        results = self._listed(self._invoke(given), given)
        new = self.zeros()
        for field, (name, result, shape) in enumerate(zip(self.fields, results, wanted, strict=True)):
            nx, ny = self.shapes[field]
            new[:nx, :ny, field] = _checked(result, name, shape).reshape(nx, ny)
        return new

    @cached_property
    def _positional_only(self) -> list[inspect.Parameter]:
        arguments = inspect.signature(self.function).parameters.values()
        return [each for each in arguments if each.kind is each.POSITIONAL_ONLY]

    def _invoke(self, given: list[Array]) -> Any:
        by_name = dict(zip(self.fields, given, strict=True))
        positional: list[Any] = given
        named: dict[str, Any] = dict(self.arguments)
        if set(by_name) <= signature_of(self.function, 0).needs_value.keys():
            named |= by_name
            positional = [named.pop(each.name, each.default) for each in self._positional_only]
        try:
            with np.errstate(all="ignore"):
                return self.function(*positional, **named)
        except (Exception, SystemExit) as error:
            shown = [f"{name}: {'x'.join(map(str, each.shape))}" for name, each in by_name.items()]
            shown += [f"{name}={value:g}" for name, value in self.arguments.items()]
            fix = "mend the function, or give its arrays their sizes with 'grid', 'fields' and 'dimensions'"
            raise CallFailed(f"called with ({', '.join(shown)}), it fails with {error!r}; {fix}") from error

    def _listed(self, returned: Any, given: list[Array]) -> Sequence[Any]:
        if returned is None:
            if self.is_rhs:
                raise Unreadable(
                    "it returns nothing; a right-hand side must return each field's time derivative"
                )
            return given
        is_stacked = isinstance(returned, np.ndarray) and returned.ndim == self.dimensions + 1
        results = returned if isinstance(returned, tuple | list) or is_stacked else [returned]
        if len(results) != len(given):
            count, names = f"{len(results)} array{'s' * (len(results) != 1)}", ", ".join(self.fields)
            fix = "return each field in the order taken; an argument that is a number belongs in 'parameters'"
            raise Unreadable(f"it returns {count} for the field{'s' * (len(given) > 1)} {names}; {fix}")
        return results


def _indices(depth: Depth, state_size: int, field_size: int) -> list[str]:
    """Write the index of each class in which a field has cells."""
    high = depth.high - (state_size - field_size)
    return [*map(str, range(depth.low)), f"{depth.low or ''}:{-high or ''}", *map(str, range(-high, 0))]


def _checked(result: Any, name: str, shape: tuple[int, ...]) -> Array:
    values = np.asarray(result)
    if values.dtype.kind == "c":
        raise Unreadable(
            f"it returns {name} as {values.dtype}; give its real and imaginary parts as two fields"
        )
    if values.shape != shape:
        fix = "return whole arrays, boundaries included, and give a larger field's extra cells in 'fields'"
        raise Unreadable(f"it returns {name} with the shape {values.shape}, and was given {shape}; {fix}")
    if values.dtype.kind != "f" or values.dtype.itemsize < 8:
        raise Unreadable(f"it returns {name} as {values.dtype}, too coarse to read weights from; use float64")
    return values
