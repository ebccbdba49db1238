"""A method as a user's function describes it: its update or its right-hand side, on one grid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from lwlab.numerics import mending, parts
from lwlab.numerics.boundary import Ends, Geometry
from lwlab.numerics.code.calling import MAX_FIELDS, Call, Fields, Unreadable, default_fields, in_order_taken
from lwlab.numerics.code.reading import read_step
from lwlab.numerics.code.structure import as_euler_step, with_data_cells_held
from lwlab.numerics.integrators import Integrator, held_integrator
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_MOST_READINGS = 8


class Readings(dict[tuple[object, ...], Step]):
    """The latest steps that were read. None goes along to a job, which reads and checks its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Readings, ()


@dataclass(frozen=True, eq=False)
class OwnCode:
    """Everything that defines the map from one state to the next. `step` reads it off the function.

    >>> def diffuse(u, cfl):
    ...     u[1:-1] += cfl * (u[2:] - 2 * u[1:-1] + u[:-2])
    >>> OwnCode(diffuse, cfl=0.25, grid=(20, 1), dimensions=1).step.weights.ravel().tolist()
    [0.25, 0.5, 0.25]
    """

    function: Callable[..., Any]
    _: KW_ONLY
    is_rhs: bool = False
    """Whether it returns time derivatives. Otherwise it is one whole update."""
    fields: Fields | None = None
    grid: tuple[int, int] = (64, 64)
    dimensions: int = 2
    geometry: Geometry = "quarter"
    """Which of the code's sides are kept: all, those across the first axis, or none."""
    cfl: float = 0.5
    alpha: float = 0.0
    beta: float = 0.0
    corner: float = 1.0
    integrator: Integrator | str | Any = "euler"
    parameters: Mapping[str, float] = field(default_factory=dict)
    readings: Readings = field(default_factory=Readings, repr=False)
    """Methods that share this, and differ only in their integrator or geometry, read the function once."""

    def __post_init__(self) -> None:
        if self.geometry not in get_args(Geometry):
            raise ValueError(f"geometry must be one of {get_args(Geometry)}, not {self.geometry!r}")
        integrator = parts.INTEGRATOR.function(held_integrator(self.integrator) or self.integrator)
        object.__setattr__(self, "integrator", integrator)

    @cached_property
    def call(self) -> Call:
        fields = fields_of(self.function, self.fields, list(self.parameters))
        signature = parts.signature_of(self.function, 0)
        values = {"cfl": self.cfl, "alpha": self.alpha, "beta": self.beta, "corner": self.corner}
        arguments = {name: value for name, value in values.items() if name in signature.needs_value}
        if signature.takes_any:
            arguments["cfl"] = self.cfl
        arguments |= {name: value for name, value in self.parameters.items() if signature.takes(name)}
        arguments = {name: value for name, value in arguments.items() if name not in fields}
        return Call(self.function, fields, arguments, self.grid, self.dimensions, self.is_rhs)

    @cached_property
    def as_written(self) -> Step:
        """One stage, with all the sides that the code has."""
        call = self.call
        key = id(self.function), self.grid, *call.arguments.items()
        if key not in self.readings:
            if len(self.readings) >= _MOST_READINGS:
                del self.readings[next(iter(self.readings))]
            self.readings[key] = read_step(call)
        read = self.readings[key]
        return with_data_cells_held(as_euler_step(read, self.cfl) if self.is_rhs else read)

    @property
    def _made_periodic(self) -> tuple[int, ...]:
        return {"quarter": (), "half": (1,), "periodic": (0, 1)}[self.geometry]

    @cached_property
    def step(self) -> Step:
        step = self.as_written
        for axis in self._made_periodic:
            step = without_sides(step, axis)
        assert callable(self.integrator)
        polynomial = mending.mended_polynomial(parts.polynomial(self.integrator, self.parameters))
        return replace(step, polynomial=polynomial)

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        """The cells of each field. Where `geometry` has taken the sides away, all have the grid's."""
        extras = np.array(list(self.call.fields.values()))
        extras[:, list(self._made_periodic)] = 0
        sizes = (extras + self.grid).tolist()
        return {name: (nx, ny) for name, (nx, ny) in zip(self.call.fields, sizes, strict=True)}

    @property
    def cells(self) -> tuple[int, int]:
        """Those of a state, which holds the largest field."""
        nx, ny = np.max(list(self.shapes.values()), axis=0).tolist()
        return nx, ny

    @property
    def data_cells(self) -> list[str]:
        """Those that hold boundary data, as the user would index them."""
        own = self.as_written.own_rows
        if own is None:
            return []
        firsts = (depth.first_cell(size) for depth, size in zip(own.depths, self.call.shape, strict=False))
        return self.call.class_names(own.depths, own.is_held & self.call.exists(*firsts))

    def state(self, arrays: Sequence[Array]) -> Array:
        """From an array for each of the first fields, or more than enough cells of it. The rest are zero."""
        state = np.zeros((*self.cells, len(self.shapes)))
        for index, (array, (nx, ny)) in enumerate(zip(arrays, self.shapes.values(), strict=False)):
            state[:nx, :ny, index] = array.reshape(len(array), -1)[:nx, :ny]
        return self.step.admitted(state)

    def mirror(self, u: Array) -> Array:
        """Own code stays in the user's orientation."""
        return u


def fields_of(function: Callable[..., Any], given: Fields | None, parameters: Sequence[str]) -> Fields:
    fields = in_order_taken(function, given) if given else default_fields(function, parameters)
    if not fields:
        raise Unreadable("none of its arguments is left to be a field; name its arrays in 'fields'", "fields")
    if len(fields) > MAX_FIELDS:
        raise Unreadable(
            f"it has {len(fields)} fields, past the limit of {MAX_FIELDS}; leave some out", "fields"
        )
    return fields


def without_sides(step: Step, axis: int) -> Step:
    """Periodic in that direction, with the weights of its middle."""
    own = step.own_rows and step.own_rows.without(axis)
    ends = Ends.periodic(step.weights.shape[axis] // 2)
    boundary = replace(step.boundary, y=ends) if axis else replace(step.boundary, x=ends)
    return replace(step, boundary=boundary, own_rows=own if own and any(map(any, own.depths)) else None)
