"""A study: its kind, its axes, and the settings that all its points share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lwlab.analysis.stability.findings import INSTABILITIES
from lwlab.analysis.stability.summary import UNSTABLE_IF_CODE, UNSTABLE_IF_WEIGHTS
from lwlab.config import code_keys, keys, scalars
from lwlab.config.axes import AXES, CFL_OF_CODE, Axis, axis_named
from lwlab.config.functions import NamedFunction
from lwlab.config.initial_data import INITIAL_SCHEMA, InitialData
from lwlab.config.keys import Key, read_keys
from lwlab.config.mistakes import ConfigError, locate, require_keys, suggest
from lwlab.config.one_dimension import AXES_OF_A_LINE
from lwlab.config.sweeps import Sweep
from lwlab.numerics.code.calling import COURANT_NUMBERS, Fields, courant_arguments
from lwlab.numerics.code.own_code import Readings, fields_of
from lwlab.numerics.parts import CODE, signature_of

RUN_KEYS = frozenset({"initial", "steps", "final_time"})
"""The settings of every study that marches a field."""

_IN_PLACE_OF = [
    ("final_time", "steps"),
    ("courant", "velocity"),
    ("courant", "cfl"),
    ("outflow", "extrapolation"),
    ("solution", "initial"),
    ("rhs", "update"),
]
_CODE_KEYS = {
    "update": "Your own time step on whole arrays, boundaries included: file.py:function.",
    "rhs": "In place of update: your own function that returns each field's time derivative.",
}
_ONLY_FOR_WEIGHTS = "scheme", "extrapolation", "outflow", "inflow", "corner_weights"
_TAKEN = "{!r} is the name of an axis of lwlab's own; rename it"
_CODE_DEFAULTS = {"grid": 64, "initial": "noise"}


@dataclass(frozen=True, kw_only=True)
class KindKeys:
    """What the config must know about a kind of study. `lwlab.plan.kind.Kind` adds the rest."""

    name: str
    reads: Callable[[Mapping[str, Any]], frozenset[str]]
    """Given the values of all `SETTINGS`, the names of those that this kind reads."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Where they differ from the paper's."""


def _length(value: Any) -> float:
    return scalars.number(scalars.positive(value), 1e-50, 1e50)


def _corner_weights(value: Any) -> tuple[tuple[float, ...], ...]:
    is_matrix = scalars.is_list(value) and all(map(scalars.is_list, value))
    if not is_matrix or len({len(row) for row in value}) != 1:
        raise ValueError("write rows of equal length, like [[2, 0], [0, -1]] for 2 u[0,0] - u[1,1]")
    if max(len(value), len(value[0])) > 8:
        raise ValueError("the matrix is too large; use at most 8 rows and 8 columns")
    rows = tuple(tuple(scalars.number(weight, -1e6, 1e6) for weight in row) for row in value)
    if not any(map(any, rows)):
        raise ValueError("every weight is zero; for a zero ghost cell write 'corner: 0' instead")
    return rows


def _unstable_if(value: Any) -> frozenset[str]:
    listed = value if scalars.is_list(value) else [value]
    if not len(listed):
        raise ValueError(f"list at least one of {', '.join(INSTABILITIES)}")
    return frozenset(scalars.choice(each, options=list(INSTABILITIES)) for each in listed)


def _domain(value: Any, dimensions: int) -> tuple[float, float]:
    """An interval gets the width 1, so that its norms are those of one dimension."""
    if dimensions == 2:
        return scalars.pair(value, _length)
    return _length(value[0] if scalars.is_list(value) and 1 <= len(value) <= 2 else value), 1.0


_INSTABILITY = keys.one_of(INSTABILITIES)

# fmt: off
_DIMENSIONS = Key("dimensions", 2, partial(scalars.whole, low=1, high=2), keys.NUMBER,
                  "2, or 1 for arrays with one axis.")


def _of_every_kind(dimensions: int) -> list[Key]:
    return [
        Key("domain", [3, 5], partial(_domain, dimensions=dimensions), keys.any_of(keys.PAIR, keys.NUMBER),
            "The lengths of the rectangle."),
        Key("corner_weights", None, _corner_weights, keys.array(keys.array(keys.NUMBER)),
            "The weights of u[j, k] in the corner ghost cell."),
        Key("fields", None, partial(code_keys.fields, dimensions=dimensions), code_keys.FIELDS_SCHEMA,
            "Own code: each field's name, and its cells beyond the grid's in each direction."),
        _DIMENSIONS,
        Key("unstable_if", None, _unstable_if, keys.any_of(_INSTABILITY, keys.array(_INSTABILITY)),
            "What counts as unstable. Default: exponential and algebraic growth; for own code also the box."),
    ]


SETTINGS = [
    Key("initial", "gaussian", InitialData.parse, INITIAL_SCHEMA, "The initial data.",
        names_files=True, is_taken_as_held=True),
    Key("solution", None, partial(NamedFunction.parse, CODE), keys.FUNCTION,
        "Convergence: the function (t, dt, x, y) that returns the exact fields.", names_files=True),
    Key("steps", 2000, partial(scalars.whole, low=1), keys.NUMBER, "How many steps to take."),
    Key("final_time", None, scalars.positive, keys.NUMBER,
        "In place of steps: round(final_time / dt) of them."),
    Key("snapshots", 0, scalars.whole, keys.NUMBER,
        "How many fields to keep, evenly spaced, ending with the last."),
    Key("history_every", 1, scalars.whole, keys.NUMBER,
        "Keep the norms of every N-th step, or with 0 none. Tables are made from every step."),
    Key("paper_figures", False, scalars.yes_or_no, {"type": "boolean"},
        "Growth: also draw the paper's grid diagrams and norm figures."),
    Key("box", 12, partial(scalars.whole, low=8, high=40), keys.NUMBER,
        "Energy: the side of the box of cells that holds the data."),
    Key("budget", 0, scalars.whole, keys.NUMBER,
        "Energy: at how many steps of a run to take the energy budget."),
    Key("solve_for", "cfl", str, keys.TEXT, "Threshold: the numeric axis to find stable windows along."),
]
"""The keys that only some kinds read."""
# fmt: on


@dataclass(frozen=True, eq=False)
class Study:
    """The product of its `axes`. A setting that the kind does not read has its default."""

    kind: KindKeys
    axes: dict[str, Sweep]
    reads: frozenset[str]
    given: frozenset[str]
    """The keys that the user has given."""
    ignored: tuple[str, ...]
    """The keys that were given, and that the kind does not read."""
    domain: tuple[float, float]
    corner_weights: tuple[tuple[float, ...], ...] | None
    fields: Fields | None
    dimensions: int
    unstable_if: frozenset[str] | None
    code: str
    """`update` or `rhs` if the axis `scheme` holds the user's own code, and empty if it holds weights."""
    initial: InitialData
    solution: NamedFunction | None
    steps: int
    final_time: float | None
    snapshots: int
    history_every: int
    paper_figures: bool
    box: int
    budget: int
    solve_for: str
    solved: Sweep | None = None
    """The range and the first samples of the axis that is solved for. `axes` has its first value."""
    finds_own_range: bool = False
    """Whether no range was given, so that `solved` is a default which the search may extend."""

    own_geometries: dict[str, str] = field(default_factory=dict)
    """What each function of own code has by itself. It is known once the study has been checked."""
    readings: Readings = field(default_factory=Readings)

    @property
    def counted(self) -> frozenset[str]:
        """`unstable_if`, or its default."""
        return self.unstable_if or (UNSTABLE_IF_CODE if self.code else UNSTABLE_IF_WEIGHTS)

    @property
    def has_flow(self) -> bool:
        """True if the user has given a velocity or Courant numbers."""
        return bool(self.given & {"velocity", "courant"})

    @cached_property
    def unused_axes(self) -> list[str]:
        """Those that have no meaning, since no function of own code takes what they set."""
        if not self.code:
            return []
        signatures = [signature_of(each.function, 0) for each in self.values("scheme")]
        named = {name for signature in signatures for name in signature.needs_value} - set(self.fields or ())
        others = [*(self.fields or ()), *self.parameters]
        has_flow = any(
            courant_arguments(each.function, others, self.has_flow) for each in self.values("scheme")
        )
        has_cfl = (
            has_flow
            or self.code == "rhs"
            or bool(self.final_time)
            or any(each.takes("cfl") for each in signatures)
        )
        is_used = {"velocity": has_flow, "angle": has_flow, "cfl": has_cfl, "corner": "corner" in named}
        return [name for name in self.axes if not is_used.get(name, True)]

    @cached_property
    def all_fields(self) -> Fields:
        """Those of any function of own code, each with its extra cells."""
        functions = [each.function for each in self.values("scheme")] if self.code else []
        return {
            name: extra
            for each in functions
            for name, extra in fields_of(each, self.fields, self.parameters).items()
        }

    @property
    def field_names(self) -> list[str]:
        return list(self.all_fields)

    @property
    def space_dimensions(self) -> tuple[str, ...]:
        """Those of a stored state."""
        return (*(["field"] if self.code else []), *"xy"[: self.dimensions])

    @property
    def samples(self) -> tuple[float, ...]:
        return self.solved.values if self.solved else ()

    def with_samples(self) -> "Study":
        """With the axis that is solved for as an axis like the others."""
        return (
            replace(self, axes=self.axes | {self.solve_for: self.solved}, solved=None)
            if self.solved
            else self
        )

    @property
    def marches(self) -> bool:
        return "steps" in self.reads

    def kept_steps(self, steps: int) -> range:
        """Those of a run whose norms are stored."""
        return range(0, steps + 1, self.history_every) if self.history_every else range(0)

    @property
    def parameters(self) -> list[str]:
        return [name for name, sweep in self.axes.items() if sweep.axis.inside == "parameters"]

    def values(self, axis: str) -> tuple[Any, ...]:
        return self.axes[axis].values


def study_keys(kinds: Mapping[str, KindKeys], dimensions: int = 2, is_code: bool = False) -> list[Key]:
    parse_kind = partial(scalars.choice, options=list(kinds))
    kind = Key("kind", next(iter(kinds)), parse_kind, keys.one_of(kinds), "What to compute at each point.")
    axes = (AXES if dimensions == 2 else AXES_OF_A_LINE) | ({"cfl": CFL_OF_CODE} if is_code else {})
    return [kind, *(_key_of_axes(name, axes) for name in _AXIS_KEYS), *_of_every_kind(dimensions), *SETTINGS]


def _replaced_keys(given: set[str], place: list[str]) -> set[str]:
    """Those whose defaults do not apply, since another key stands in their place."""
    excluded = [(code, other) for code in _CODE_KEYS for other in _ONLY_FOR_WEIGHTS]
    for key, other in _IN_PLACE_OF + excluded:
        if {key, other} <= given:
            raise ConfigError(f"{locate(place)}: keys {other!r} and {key!r} exclude each other; remove one")
    replaced = {other for key, other in _IN_PLACE_OF + excluded if key in given}
    replaced |= {key for key, other in _IN_PLACE_OF if other in given}
    if given & _CODE_KEYS.keys():
        return replaced | ({"geometry"} - given)
    if "fields" in given:
        raise ConfigError(
            f"{locate([*place, 'fields'])}: it describes own code; add 'update' or 'rhs', or remove it"
        )
    return replaced


def parse_study(
    typed: Any, kinds: Mapping[str, KindKeys], place: list[str], folder: Path, misplaced: Mapping[str, str]
) -> Study:
    """`place` is where the study stands in the config, and `folder` where the user's files are."""
    typed = typed if keys.is_given(typed) else {}
    items = typed.items() if isinstance(typed, Mapping) else ()
    given = {key for key, value in items if keys.is_given(value)}
    if blank := next((key for key, value in items if key in _CODE_KEYS and value == ""), None):
        fix = "write it like water.py:step, or null to judge a scheme"
        raise ConfigError(f"{locate([*place, blank])}: it names no function; {fix}")
    code = next((key for key in _CODE_KEYS if key in given), "")
    first = {key: value for key, value in items if key == "dimensions"}
    dimensions = read_keys([_DIMENSIONS], first, place, folder, {})["dimensions"]
    if code and "grid" not in given:
        typed = {**typed, "grid": _CODE_DEFAULTS["grid"]}

    values = read_keys(study_keys(kinds, dimensions, bool(code)), typed, place, folder, misplaced)
    kind, replaced = kinds[values["kind"]], _replaced_keys(given, place)
    taken = [name for name in values["parameters"] or () if name in COURANT_NUMBERS]
    if taken and (not code or "courant" in given):
        raise ConfigError(f"{locate([*place, 'parameters'])}: {_TAKEN.format(taken[0])}")
    sweeps = {
        name: sweep
        for key in _AXIS_KEYS
        if key not in replaced
        for name, sweep in (values[key] or {}).items()
    }

    reads = kind.reads(values)
    defaults = ({"initial": _CODE_DEFAULTS["initial"]} if code else {}) | dict(kind.defaults)
    defaults = {key: value for key, value in defaults.items() if key not in replaced}
    unset = read_keys(SETTINGS, defaults, place, folder, {})
    settings = {key: values[key] if key in given & reads else default for key, default in unset.items()}
    ignored = tuple(key for key in unset if key in given - reads)
    settings["initial"] = replace(settings["initial"], dimensions=dimensions)
    shared = {key.name: values[key.name] for key in _of_every_kind(dimensions)}
    study = Study(kind, sweeps, reads, frozenset(given), ignored, code=code, **shared, **settings)
    try:
        return _with_solved_axis(study, given) if "solve_for" in reads else study
    except ValueError as error:
        raise ConfigError(f"{locate([*place, 'solve_for'])}: {error}") from None


_SIZES = [float(f"{digits}e{power}") for power in range(-1, 9) for digits in (1, 1.4, 2, 3, 5, 7)]
_OWN_SAMPLES = {
    "cfl": tuple(n / 20 for n in range(1, 61)),
    "corner": tuple(sorted([0.0, 1e9, -1e9, *_SIZES, *(-size for size in _SIZES)])),
}
"""The first samples of an axis that is solved for and has not been given."""


def _with_solved_axis(study: Study, given: set[str]) -> Study:
    numeric = [name for name, sweep in study.axes.items() if sweep.axis.scale == "continuous"]
    if (name := study.solve_for if study.solve_for in numeric else study.solve_for.lower()) not in numeric:
        raise ValueError(f"{study.solve_for!r} is not a numeric axis of this study; {suggest(name, numeric)}")
    sweep = study.axes[name]
    if name in _OWN_SAMPLES and name not in given:
        sweep = Sweep(sweep.axis, _OWN_SAMPLES[name], is_dimension=True)
        study = replace(study, finds_own_range=True)
    first, last = sweep.ends
    if first == last:
        raise ValueError(
            f"{name} has one value; give it the range to search, as {{from: ..., to: ..., count: 20}}"
            + (", or leave it out" if name in _OWN_SAMPLES else "")
        )
    return replace(
        study, solve_for=name, solved=sweep, axes=study.axes | {name: Sweep(sweep.axis, (first,), False)}
    )


_AXIS_KEYS = list(dict.fromkeys(axis.inside or axis.name for axis in AXES.values()))
_AXIS_KEYS.insert(_AXIS_KEYS.index("velocity"), "parameters")
_AXIS_KEYS[2:2] = _CODE_KEYS  # Beside `scheme`, whose place they take.
_CODE_AXIS = replace(AXES["scheme"], parse=partial(NamedFunction.parse, CODE))


def _parameters(value: Any) -> dict[str, Sweep]:
    if not isinstance(value, Mapping):
        raise ValueError("write it like {theta: 0.5, offset: [0, 0.5]}")
    sweeps = {}
    for name in sorted(value, key=str):
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"{name!r} cannot be the name of an argument; use letters, digits and '_'")
        if name in AXES and name not in COURANT_NUMBERS:
            raise ValueError(_TAKEN.format(name))
        try:
            sweeps[name] = Sweep.parse(axis_named(name, value), value[name])
        except ValueError as error:
            raise ValueError(f"for {name!r}, {error}") from None
    return sweeps


def _code(value: Any, folder: Path) -> dict[str, Sweep]:
    return {"scheme": Sweep.parse(_CODE_AXIS, value, folder)}


def _key_of_axes(name: str, axes: Mapping[str, Axis]) -> Key:
    """The key that holds an axis of its own name, or the axes that are declared `inside` it, or either."""
    if name == "parameters":
        by_name = {"type": "object", "additionalProperties": _schema_of_sweep(axis_named("parameter"))}
        return Key(
            name, None, _parameters, by_name, "Axes that go, by name, to the functions that take them."
        )
    if name in _CODE_KEYS:
        return Key(name, None, _code, _schema_of_sweep(_CODE_AXIS), _CODE_KEYS[name], names_files=True)
    own, inner = axes.get(name), [axis for axis in axes.values() if axis.inside == name]
    names = [axis.name for axis in inner]

    def parse(value: Any, folder: Path) -> dict[str, Sweep]:
        if inner and isinstance(value, Mapping):
            value = {axis.name: axis.default for axis in inner if axis.default is not None} | dict(value)
            require_keys(value, names)
            return {axis.name: Sweep.parse(axis, value[axis.name], folder) for axis in inner}
        if own is None:
            raise ValueError(f"write it like {{{', '.join(f'{each}: 0.3' for each in names)}}}")
        return {name: Sweep.parse(own, value, folder)}

    forms = [_schema_of_sweep(own)] if own else []
    forms += (
        [keys.mapping(names[:1], **{axis.name: _schema_of_sweep(axis) for axis in inner})] if inner else []
    )
    description = own.description if own else " ".join(f"{axis.name}: {axis.description}" for axis in inner)
    schema = keys.any_of(*forms) if len(forms) > 1 else forms[0]
    return Key(name, own and own.default, parse, schema, description, names_files=True)


def _schema_of_sweep(axis: Axis) -> keys.Schema:
    return keys.any_of(axis.schema, keys.array(axis.schema), keys.RANGE)
