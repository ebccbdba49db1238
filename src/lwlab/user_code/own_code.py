"""A method as a user's code describes it: an update or a right-hand side, on one grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np

from lwlab.numerics.operator import StencilOperator
from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step, mending
from lwlab.numerics.step.boundary import GEOMETRIES, Geometry, require_geometry
from lwlab.numerics.step.essence import Essence, essence_of
from lwlab.numerics.step.integrators import Integrator, integrator_from_data
from lwlab.numerics.weights import roles
from lwlab.user_code.grid.linearity import LinearStage
from lwlab.user_code.grid.operators import GridOperator, LinearOperator, TwinOperator
from lwlab.user_code.grid.stage import Stage
from lwlab.user_code.grid.step_scale import scale_of_step
from lwlab.user_code.layout import Layout
from lwlab.user_code.refusals import CallFailed, NoStencil, Unreadable
from lwlab.user_code.state.stepper import stepper_of
from lwlab.user_code.stencil.calling import (
    MAX_FIELDS,
    Call,
    Fields,
    courant_arguments,
    default_fields,
    in_order_taken,
)
from lwlab.user_code.stencil.data_cells import (
    has_feedback,
    unchanged_fields,
    with_data_cells_held,
)
from lwlab.user_code.stencil.probing import LinearPart
from lwlab.user_code.stencil.reading import call_of_state, read_step, require_shallow_layers
from lwlab.user_code.stencil.structure import as_euler_step
from lwlab.user_code.steppers import Host, Readings, State, Stepper, defaults_of

T = TypeVar("T")

USUAL_CFL, USUAL_STEPS = 0.5, 2000
MOST_UNKNOWNS = 1e7
"""The usual limit on a state without a stencil. Judging one of that size takes about 2 GB."""
RUN_SECONDS = 20.0
"""The usual limit on the time for which a script's own run is watched."""
_SLIGHT = 1e-6
"""A right-hand side that changes its fields by less than this is tried for linearity with a larger step,
since rounding in so small a one hides any limiter."""
_TAKES_TURNS = "changes from one pass to the next"
SMALLER = 0.875
"""A second call with this share of the step shows which cells depend on its size."""


@dataclass(frozen=True, eq=False)
class OwnCode:
    """Everything that defines the map from one state to the next. `step` is its stencil, if it has one.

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
    parameters: Mapping[str, Any] = field(default_factory=dict)
    has_flow: bool | None = None
    """True if the user has given `alpha` and `beta`. By default they have if either is not zero."""
    readings: Readings = field(default_factory=Readings, repr=False)
    """Methods that share this, and differ only in their integrator or geometry, read the function once."""
    start: State | Callable[..., State] | None = None
    """The key `state`: the arrays that the step starts from. They replace `fields` and `grid`."""
    solution: Callable[[Mapping[str, tuple[int, ...]]], State] | None = None
    """Given the shapes of the fields, it returns exact ones to start from. A nonlinear step needs those."""
    step_name: str | None = None
    """The parameter that is the code's step size, like `dt`, if that is not `cfl`. Empty if it has none."""
    most_unknowns: float = MOST_UNKNOWNS
    run_seconds: float = RUN_SECONDS

    cfl_bound, is_script = math.inf, False

    def __post_init__(self) -> None:
        require_geometry(self.geometry, self.dimensions)
        nx, ny = np.broadcast_to(self.grid, 2).tolist()
        object.__setattr__(self, "grid", (nx, ny if self.dimensions == 2 else 1))
        if self.fields is not None:
            object.__setattr__(self, "fields", _with_two_extras(self.fields))
        integrator = roles.INTEGRATOR.function(integrator_from_data(self.integrator) or self.integrator)
        object.__setattr__(self, "integrator", integrator)

    # How the code is called.

    @cached_property
    def _named_fields(self) -> Fields:
        """The fields of a function that has no state. Empty for code that has one."""
        return {} if self.start is not None else fields_of(self.function, self.fields, list(self.parameters))

    @property
    def has_state(self) -> bool:
        """True if the code was given its arrays, or holds them itself. Otherwise zeros stand in for them."""
        return not self._named_fields

    @cached_property
    def arguments(self) -> dict[str, Any]:
        signature = roles.signature_of(self.function, 0)
        is_named = "cfl" in signature.needs_value or (signature.takes_any and self.step_name is None)
        arguments: dict[str, Any] = {"cfl": self.cfl} if is_named else {}
        arguments |= {"corner": self.corner} if "corner" in signature.needs_value else {}
        arguments |= {name: getattr(self, name) for name in self._courant_arguments}
        arguments |= roles.CODE.taken(self.function, self.parameters)
        return {name: value for name, value in arguments.items() if name not in self._named_fields}

    def _first_state(self) -> State | None:
        if self._named_fields:
            shapes = {
                name: tuple(np.add(self.grid, extra)[: self.dimensions].tolist())
                for name, extra in self._named_fields.items()
            }
            zeros = {name: np.broadcast_to(0.0, shape) for name, shape in shapes.items()}
            return self.solution(shapes) if self.solution else zeros
        if not callable(make := self.start):
            return make
        taken = roles.CODE.taken(make, self.parameters)
        try:
            return self.readings.states.recall((id(make), *taken.items()), lambda: make(**taken))
        except Unreadable as error:
            raise type(error)(str(error), "state") from error.__cause__
        except (Exception, SystemExit) as error:
            fix = "ask for a smaller state" if isinstance(error, MemoryError) else "mend that function"
            raise CallFailed(f"making its state fails with {error!r}; {fix}", "state") from error

    @cached_property
    def stepper(self) -> Stepper:
        return self._shared("stepper", self._new_stepper)

    def _shared(self, what: str, make: Callable[[], T]) -> T:
        """Make something once for all the methods that are alike, since a script runs anew for each."""
        key = *self._key(what), *self.arguments.items(), *self.parameters.items(), self.is_rhs and self.cfl
        return self.readings.states.recall((*key, id(self.integrator) * (what == "operator")), make)

    def _new_stepper(self) -> Stepper:
        state = self._first_state()
        if isinstance(self.function, Host):
            return self.function.stepper(self.arguments, state, self.is_rhs)
        return stepper_of(self.function, self.arguments, state, self.is_rhs)

    @property
    def _courant_arguments(self) -> list[str]:
        others = [*(self.fields or ()), *self.parameters]
        has_flow = bool(self.alpha or self.beta) if self.has_flow is None else self.has_flow
        return courant_arguments(self.function, others, has_flow)

    # Its step size.

    @property
    def gets_step_size(self) -> bool:
        """True unless the function is an update that takes neither its step's name nor a Courant number."""
        name = "cfl" if self.step_name is None else self.step_name
        takes_it = roles.signature_of(self.function, 0).takes(name)
        return self.is_rhs or takes_it or bool(self._courant_arguments)

    @property
    def step_size(self) -> float:
        """The value under `step_name`: the one that was given, or else the code's own. NaN if it has none."""
        if self.step_name is None:
            return self.cfl
        return float(self.parameters.get(self.step_name) or self.own_value(self.step_name))

    def own_value(self, name: str) -> float:
        """Return the number that the code itself gives to a name, or NaN."""
        others = {key: value for key, value in self.parameters.items() if key != name}
        if roles.signature_of(self.function, 0).takes_any and isinstance(self.function, Host):
            code = self if len(others) == len(self.parameters) else replace(self, parameters=others)
            values = self.readings.facts.recall(
                (id(self.function), *others.items()), lambda: code.stepper.values
            )
        else:
            values = defaults_of(self.function)
        return float(values[name]) if isinstance(values.get(name), int | float) else math.nan

    def with_step(self, size: float) -> Self:
        if self.step_name is not None:
            return replace(self, parameters={**self.parameters, self.step_name: size})
        return replace(self, cfl=size, alpha=size / self.cfl * self.alpha, beta=size / self.cfl * self.beta)

    @property
    def time_step(self) -> float:
        """A number to which the time of one step is proportional, or NaN if there is none."""
        return self.step_size if self.gets_step_size else math.nan

    def halved(self) -> Self | None:
        """Return the same method with half the time step, if it has one."""
        return self.with_step(self.step_size / 2) if self.time_step > 0 else None

    @cached_property
    def step_scale(self) -> float:
        """The power of ten near which the step size has its limit."""
        if not self.step_size:
            return 1.0
        find = partial(scale_of_step, lambda size: self.with_step(size).stage)
        return self.readings.facts.recall(self._key("scale"), find)

    def _key(self, question: str) -> tuple[object, ...]:
        """Return a key for an answer that holds for every step size."""
        flow = np.round(np.divide((self.alpha, self.beta), self.cfl or 1.0), 12).tolist()
        of_step = self.step_name or "cfl", "alpha", "beta"
        others = [(name, value) for name, value in self.arguments.items() if name not in of_step]
        parameters = [(name, value) for name, value in self.parameters.items() if name != self.step_name]
        return question, id(self.function), self.grid, *flow, *others, *parameters

    def varies_with_step_size(self) -> np.ndarray:
        """A state that is true in each cell whose new value depends on the time step."""
        noise = (linear := LinearPart(self.call)).noise()
        if self.is_rhs:
            return linear(noise) != 0
        if math.isnan(self.step_size):
            return np.zeros(noise.shape, bool)
        smaller = replace(linear.call, stepper=self.with_step(SMALLER * self.step_size).stepper)
        return linear.call(noise) != smaller(noise)

    @property
    def uses_step_size(self) -> bool:
        """True if a smaller step gives another result."""
        smaller = self.with_step(SMALLER * self.step_size).stage
        if smaller.layout != self.stage.layout:
            return True
        state = self.stage.near_the_start()
        return not np.array_equal(self.stage(state), smaller(state), equal_nan=True)

    # On its own grid.

    @cached_property
    def polynomial(self) -> Array:
        assert callable(self.integrator)
        return mending.mended_polynomial(roles.polynomial(self.integrator, self.parameters))

    @cached_property
    def stage(self) -> Stage:
        dt = self.step_size if self.is_rhs else None
        return self._shared("stage", lambda: Stage(self.stepper, dt, may_be_stacks=self.has_state))

    def _require_modest_size(self) -> None:
        size = sum(array.size * (1 + (array.dtype.kind == "c")) for array in self.stepper.start.values())
        if size > self.most_unknowns:
            fault = f"its state has {size:,} values, past the limit of {self.most_unknowns:g}"
            key = "grid" if not self.has_state else "" if self.start is None else "state"
            raise Unreadable(f"{fault}; take a coarser grid, or raise limits: {{unknowns: ...}}", key)

    @cached_property
    def on_own_grid(self) -> GridOperator:
        """The step on the code's own arrays, without any use of a stencil."""
        return self._shared("operator", self._new_operator)

    def _new_operator(self) -> GridOperator:
        self._require_modest_size()
        stage = self.stage
        self.readings.facts.recall(self._key("memory"), stage.require_no_memory)
        try:
            linear = LinearStage(stage)
            why = linear.nonlinearity
            if not why and self.is_rhs and linear.change < _SLIGHT:
                why = LinearStage(self.with_step(self.step_scale).stage).nonlinearity
        except CallFailed:
            if not (self.has_state or self.solution):
                raise
            why = "it fails on data that are far from its state"
        if why and not (self.has_state or self.solution):
            raise Unreadable(f"it is not linear: {why}; give the arrays that it starts from as 'state'")
        if why or linear.changes_with_time:
            if not self.polynomial.all() or self.polynomial[0] != 1:
                fault = "that polynomial defines no method for a nonlinear step"
                fix = "give one without a zero coefficient, or the whole step as 'update'"
                raise Unreadable(f"{fault}; {fix}", "integrator")
            return TwinOperator(stage, self.polynomial, f"is not linear: {why}" if why else _TAKES_TURNS)
        return LinearOperator(linear, self.polynomial)

    # Its own run.

    def own_run(self) -> TwinOperator:
        assert isinstance(self.on_own_grid, TwinOperator)
        return self.on_own_grid

    @property
    def usual_steps(self) -> int | None:
        """The length of a run, or None if the code has an end of its own."""
        return USUAL_STEPS

    @property
    def first_pass(self) -> int:
        """The number of the pass that `stepper` takes."""
        return 0

    def count_passes(self) -> dict[int, int]:
        """Return the passes of the code's own loop, by its line, if they are known without a run."""
        return {}

    # Its stencil.

    @cached_property
    def call(self) -> Call:
        if not self.has_state:
            layout = Layout.of(self.stepper.start, may_be_stacks=False)
            return Call(self.stepper, layout, self._named_fields, self.grid, self.dimensions, self.is_rhs)
        if why := self.on_own_grid.why_nonlinear:
            raise NoStencil(f"it {why}")
        return call_of_state(self.stage, self.is_rhs)

    @cached_property
    def why_no_stencil(self) -> str:
        """The first evidence that the step has no stencil. Empty if it has one."""
        if (key := self._key("no stencil")) in self.readings.facts:
            return self.readings.facts.recall(key, str)
        try:
            _ = self.as_written
            return ""
        except NoStencil as error:
            why = str(error)
        except CallFailed:  # If it fails on its own state too, that is raised later.
            why = "it fails on some of the data that read one"
        return self.readings.facts.recall(key, lambda: why)

    @property
    def has_stencil(self) -> bool:
        return not self.why_no_stencil

    @cached_property
    def as_written(self) -> Step:
        """One stage, with all the sides that the code has."""
        if len((call := self.call).fields) > MAX_FIELDS:
            raise NoStencil(f"it has more than {MAX_FIELDS} fields")
        key = *self._key("stencil"), *self.arguments.items()
        read = self.readings.facts.recall(key, lambda: read_step(call))
        if self.has_state:
            require_shallow_layers(read, call.grid)
        stage = as_euler_step(read, self.step_size) if self.is_rhs else read
        return with_data_cells_held(stage, self.varies_with_step_size)

    @property
    def _made_periodic(self) -> range:
        """The axes whose sides the `geometry` takes away."""
        return range(GEOMETRIES.index(self.geometry), 2)

    @cached_property
    def step(self) -> Step:
        step = self.as_written
        for axis in self._made_periodic:
            step = step.without_sides(axis)
        return replace(step, polynomial=self.polynomial)

    @cached_property
    def essence(self) -> Essence:
        return essence_of(self.step)

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        """The cells of each field. Where `geometry` has taken the sides away, all have the grid's."""
        extras = np.array(list(self.call.fields.values()))
        extras[:, list(self._made_periodic)] = 0
        sizes = (extras + self.call.grid).tolist()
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
        fields = {name: np.subtract(shape, self.call.grid).tolist() for name, shape in self.shapes.items()}
        return replace(self.call, fields=fields).class_names(edge.depths, is_chosen)

    @property
    def _is_read_whole(self) -> bool:
        """True if the stencil has every field, also those that the step leaves as they are."""
        return not self.has_state and self.has_stencil

    @property
    def _fields_kept(self) -> tuple[np.ndarray, np.ndarray]:
        """The name of each field, and whether the step leaves it as it is."""
        if self._is_read_whole:
            return np.array(list(self.call.fields)), unchanged_fields(self.as_written)
        layout = self.on_own_grid.layout
        return np.array([field.name for field in layout.fields]), layout.largest(self.stage.is_unknown) == 0

    @property
    def why_idle(self) -> str:
        """How the step fails to change anything that it reads, with the remedy. Empty if it changes some."""
        if not self._is_read_whole and self.on_own_grid.why_nonlinear == _TAKES_TURNS:
            return ""
        names, is_kept = self._fields_kept
        if has_feedback(self.as_written) if self._is_read_whole else self.stage.has_feedback:
            return ""
        if is_kept.all():
            fix = "return the new fields, or change them in place, as in u[:] = ..."
            return f"leaves its fields as they are; {fix}"
        kept, filled, rotated = map(", ".join, (names[is_kept], names[~is_kept], np.roll(names, 1)))
        fault = f"never changes {kept}, and so writes the same into {filled} at every step"
        if self.is_rhs:
            return f"{fault}; return the time derivative of each field, in the order taken"
        return f"{fault}; return the arrays as the next step is to take them, like 'return {rotated}'"

    @property
    def why_no_verdict(self) -> str:
        """Why a verdict would not answer the user's question. Empty if it would."""
        if self.cfl != USUAL_CFL and not self.gets_step_size:
            return f"the function never gets the cfl of {self.cfl:g}; give it an argument 'cfl'"
        is_switched_off = 0 in self.arguments.values() and self._fields_kept[1].all()
        return f"the function {self.why_idle}" if self.why_idle and not is_switched_off else ""

    @property
    def has_sources(self) -> bool:
        return bool(self.call.sources) if self.has_stencil else LinearStage(self.stage).has_sources

    def operator(self, grid: tuple[int, int] | None = None) -> StencilOperator | GridOperator:
        """One step on the grid on which the function was read."""
        return StencilOperator(self.step, self.cells, self.shapes) if self.has_stencil else self.on_own_grid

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
    """Name the arrays that a function takes. One that takes none must hold its own."""
    return in_order_taken(function, given) if given else default_fields(function, parameters)
