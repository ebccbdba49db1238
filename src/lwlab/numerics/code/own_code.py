"""A method as a user's function describes it: its update or its right-hand side, on one grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lwlab.numerics.code.calling import (
    MAX_FIELDS,
    Call,
    Fields,
    Unreadable,
    courant_arguments,
    default_fields,
    in_order_taken,
)
from lwlab.numerics.code.data_cells import (
    changes_nothing_that_it_reads,
    fields_left_as_they_are,
    with_data_cells_held,
)
from lwlab.numerics.code.probing import LinearPart
from lwlab.numerics.code.reading import read_step
from lwlab.numerics.code.step_scale import scale_of_step
from lwlab.numerics.code.structure import as_euler_step
from lwlab.numerics.operator import Operator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step
from lwlab.numerics.step.boundary import Geometry, require_geometry
from lwlab.numerics.step.essence import Essence, essence_of
from lwlab.numerics.step.integrators import Integrator, integrator_from_data
from lwlab.numerics.weights import roles, typed_digits

USUAL_CFL = 0.5
_MOST_READINGS = 8
_SMALLER = 0.875
"""A second call with this share of the step shows which cells depend on its size."""


class Readings(dict[tuple[object, ...], Step]):
    """The latest steps that were read. None goes along to a job, which reads and checks its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Readings, ()


@dataclass(frozen=True, eq=False)
class OwnCode:
    """Everything that defines the map from one state to the next. `step` reads it off the function.

    >>> def diffuse(u, cfl):
    ...     u[1:-1] += cfl * (u[2:] - 2 * u[1:-1] + u[:-2])
    >>> OwnCode(diffuse, cfl=0.25, grid=20, dimensions=1).step.weights.ravel().tolist()
    [0.25, 0.5, 0.25]
    """

    function: Callable[..., Any]
    _: KW_ONLY
    is_rhs: bool = False
    """True if the function returns time derivatives, and false if it makes one whole update."""
    fields: Fields | None = None
    grid: tuple[int, int] = (64, 64)
    """The cells in each direction. One number stands for both, or for the length of an interval."""
    dimensions: int = 2
    geometry: Geometry = "quarter"
    """Which of the code's sides are kept: all, those across the first axis, or none."""
    cfl: float = USUAL_CFL
    alpha: float = 0.0
    beta: float = 0.0
    corner: float = 1.0
    integrator: Integrator | str | Any = "euler"
    parameters: Mapping[str, float] = field(default_factory=dict)
    has_flow: bool | None = None
    """True if the user has given `alpha` and `beta`. By default they have if either is not zero."""
    readings: Readings = field(default_factory=Readings, repr=False)
    """Methods that share this, and differ only in their integrator or geometry, read the function once."""

    cfl_bound = math.inf

    def __post_init__(self) -> None:
        require_geometry(self.geometry, self.dimensions)
        nx, ny = np.broadcast_to(self.grid, 2).tolist()
        object.__setattr__(self, "grid", (nx, ny if self.dimensions == 2 else 1))
        if self.fields is not None:
            object.__setattr__(self, "fields", _with_two_extras(self.fields))
        integrator = roles.INTEGRATOR.function(integrator_from_data(self.integrator) or self.integrator)
        object.__setattr__(self, "integrator", integrator)

    @cached_property
    def call(self) -> Call:
        fields = fields_of(self.function, self.fields, list(self.parameters))
        signature = roles.signature_of(self.function, 0)
        arguments = {"cfl": self.cfl} if signature.takes("cfl") else {}
        arguments |= {"corner": self.corner} if "corner" in signature.needs_value else {}
        arguments |= {name: getattr(self, name) for name in self._courant_arguments}
        arguments |= {name: value for name, value in self.parameters.items() if signature.takes(name)}
        arguments = {name: value for name, value in arguments.items() if name not in fields}
        return Call(self.function, fields, arguments, self.grid, self.dimensions, self.is_rhs)

    @property
    def _courant_arguments(self) -> list[str]:
        others = [*(self.fields or ()), *self.parameters]
        has_flow = bool(self.alpha or self.beta) if self.has_flow is None else self.has_flow
        return courant_arguments(self.function, others, has_flow)

    @property
    def gets_step_size(self) -> bool:
        """True unless the function is an update that takes neither `cfl` nor a Courant number."""
        return (
            self.is_rhs or roles.signature_of(self.function, 0).takes("cfl") or bool(self._courant_arguments)
        )

    @cached_property
    def step_scale(self) -> float:
        """The power of ten near which `cfl` has its limit."""
        return scale_of_step(lambda cfl: self.with_step_times(cfl / self.cfl).call) if self.cfl else 1.0

    def with_step_times(self, factor: float) -> Self:
        """Return the method with a time step that is `factor` times as large."""
        return replace(self, cfl=factor * self.cfl, alpha=factor * self.alpha, beta=factor * self.beta)

    def varies_with_step_size(self) -> np.ndarray:
        """A state that is true in each cell whose new value depends on the time step."""
        noise = (linear := LinearPart(self.call)).noise()
        if self.is_rhs:
            return linear(noise) != 0
        return self.call(noise) != self.with_step_times(_SMALLER).call(noise)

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
        stage = as_euler_step(read, self.cfl) if self.is_rhs else read
        return with_data_cells_held(stage, self.varies_with_step_size)

    @property
    def _made_periodic(self) -> tuple[int, ...]:
        return {"quarter": (), "half": (1,), "periodic": (0, 1)}[self.geometry]

    @cached_property
    def step(self) -> Step:
        step = self.as_written
        for axis in self._made_periodic:
            step = step.without_sides(axis)
        assert callable(self.integrator)
        polynomial = typed_digits.mended_polynomial(roles.polynomial(self.integrator, self.parameters))
        return replace(step, polynomial=polynomial)

    @cached_property
    def essence(self) -> Essence:
        return essence_of(self.step)

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        """The cells of each field. Where `geometry` has taken the sides away, all have the grid's."""
        extras = np.array(list(self.call.fields.values()))
        extras[:, list(self._made_periodic)] = 0
        sizes = (extras + self.grid).tolist()
        return {name: (nx, ny) for name, (nx, ny) in zip(self.call.fields, sizes, strict=True)}

    @property
    def cells(self) -> tuple[int, int]:
        """The rows and columns of a state, which holds the largest field."""
        nx, ny = np.max(list(self.shapes.values()), axis=0).tolist()
        return nx, ny

    @property
    def data_cells(self) -> list[str]:
        """The cells that are held at zero, as the user would index them."""
        edge = self.as_written.edge_rows
        return self.call.class_names(edge.depths, edge.is_held) if edge else []

    def cell_names(self, is_chosen: np.ndarray) -> list[str]:
        """Some classes of cells of `step`, as the user would index them."""
        edge = self.step.sides
        fields = {name: np.subtract(shape, self.grid).tolist() for name, shape in self.shapes.items()}
        return replace(self.call, fields=fields).class_names(edge.depths, is_chosen)

    @property
    def idleness(self) -> str:
        """How the step fails to change anything that it reads, with the remedy.

        Empty if it does change some.
        """
        written, names = self.as_written, np.array(list(self.call.fields))
        if not changes_nothing_that_it_reads(written):
            return ""
        if (is_kept := fields_left_as_they_are(written)).all():
            fix = "return the new fields, or change them in place, as in u[:] = ..."
            return f"leaves its fields as they are; {fix}"
        kept, filled, rotated = (
            ", ".join(each) for each in (names[is_kept], names[~is_kept], np.roll(names, 1))
        )
        fault = f"never changes {kept}, and so writes the same into {filled} at every step"
        if self.is_rhs:
            return f"{fault}; return the time derivative of each field, in the order taken"
        return f"{fault}; return the arrays as the next step is to take them, like 'return {rotated}'"

    @property
    def misreading(self) -> str:
        """Why a verdict on `step` would not answer the user's question. Empty if it would."""
        if self.cfl != USUAL_CFL and not self.gets_step_size:
            return f"the function never gets the cfl of {self.cfl:g}; give it an argument 'cfl'"
        is_switched_off = 0 in self.call.arguments.values() and fields_left_as_they_are(self.as_written).all()
        return f"the function {self.idleness}" if self.idleness and not is_switched_off else ""

    @property
    def has_sources(self) -> bool:
        return bool(self.call(self.call.zeros()).any())

    def operator(self, grid: tuple[int, int] | None = None) -> Operator:
        """One step on the grid on which the function was read."""
        return Operator(self.step, self.cells, self.shapes)

    def state(self, arrays: Sequence[Array]) -> Array:
        """Make a state from an array for each of the first fields. Other fields are zero."""
        return self.operator().state(arrays)

    def mirror(self, u: Array) -> Array:
        """Own code stays in the user's orientation."""
        return u


def _with_two_extras(fields: Mapping[str, Any] | Sequence[str]) -> Fields:
    """Fields as a study takes them: by name alone, or with their extra cells in one or two directions."""
    extras = fields if isinstance(fields, Mapping) else dict.fromkeys(fields, 0)
    return {name: tuple(np.append(extra, 0)[:2].tolist()) for name, extra in extras.items()}


def fields_of(function: Callable[..., Any], given: Fields | None, parameters: Sequence[str]) -> Fields:
    fields = in_order_taken(function, given) if given else default_fields(function, parameters)
    if not fields:
        raise Unreadable("none of its arguments is left to be a field; name its arrays in 'fields'", "fields")
    if len(fields) > MAX_FIELDS:
        raise Unreadable(
            f"it has {len(fields)} fields, past the limit of {MAX_FIELDS}; leave some out", "fields"
        )
    return fields
