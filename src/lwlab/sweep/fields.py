"""The types of the config's keys: how each is parsed, and its JSON schema for editors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from lwlab.numerics.boundary import Geometry
from lwlab.numerics.march import Engine
from lwlab.numerics.schemes import SCHEMES, Scheme
from lwlab.sweep import values
from lwlab.sweep.initial_data import InitialData
from lwlab.sweep.user_files import FileFunction, identify
from lwlab.sweep.values import Axis, is_list

Kind = Literal["growth", "convergence", "spectrum", "energy"]

# Within these bounds one step of a field of size 1 cannot overflow.
MAX_COURANT = 1e3
MAX_CORNER = 1e300


@dataclass(frozen=True)
class NamedScheme:
    name: str
    weights: Scheme

    @property
    def is_built_in(self) -> bool:
        return SCHEMES.get(self.name) is self.weights


@dataclass(frozen=True)
class Flow:
    """The axes that give the velocity: `velocity`, or `angle`, or `alpha` and `beta`."""

    axes: dict[str, Axis]


def _folder(info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path())


def _scheme(value: Any, folder: Path) -> NamedScheme:
    if isinstance(value, str) and ".py:" in value:
        value = dict(zip(("file", "function"), value.rsplit(":", 1), strict=True))
    if isinstance(value, Mapping):
        values.require_keys(value, ["file", "function"])
        function = FileFunction.load(value["file"], value["function"], folder)
        return NamedScheme(function.name, function)
    if callable(value):
        return NamedScheme(identify(value), value)
    if str(value).endswith(".py"):
        raise ValueError(f"name the function too, as in {value}:my_scheme")
    name = values.choice(value, SCHEMES)
    return NamedScheme(name, SCHEMES[name])


def _schemes(value: Any, info: ValidationInfo) -> Axis:
    def order(scheme: NamedScheme) -> tuple[int, str]:
        return list(SCHEMES).index(scheme.name) if scheme.is_built_in else len(SCHEMES), scheme.name

    axis = Axis.parse(value, partial(_scheme, folder=_folder(info)), order)
    names = [scheme.name for scheme in axis.values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two schemes are called {repeated[0]!r}; rename one of the functions")
    return axis


def _geometries(value: Any) -> Axis:
    return Axis.parse(value, partial(values.choice, options=get_args(Geometry)), get_args(Geometry).index)


def _grids(value: Any) -> Axis:
    if (
        is_list(value)
        and len(value) == 2
        and all(str(size).strip().replace(".0", "").isdigit() for size in value)
    ):
        a, b = value
        raise ValueError(
            f"[{a}, {b}] is ambiguous; write {a}x{b} for one grid, or [{a}x{a}, {b}x{b}] for two"
        )
    return Axis.parse(value, values.grid, key=lambda shape: (shape[0] * shape[1], shape))


def _moving(value: Any) -> tuple[float, float]:
    velocity = values.pair(value, partial(values.number, low=-1e100, high=1e100))
    if max(map(abs, velocity)) < 1e-100:
        raise ValueError("a zero velocity has no time step for a cfl; use courant: {alpha: 0, beta: 0}")
    return velocity


def _velocity(value: Any) -> Flow:
    if isinstance(value, Mapping):
        values.require_keys(value, ["angle"])
        return Flow({"angle": Axis.parse(value["angle"], values.number, lazy=True)})
    if is_list(value) and all(map(is_list, value)):
        return Flow({"velocity": Axis.parse(value, _moving)})
    return Flow({"velocity": Axis((_moving(value),), is_swept=False)})


def _courant(value: Any) -> Flow:
    if not isinstance(value, Mapping):
        raise ValueError("write it like {alpha: -0.2, beta: [-0.4, -0.3]}")
    values.require_keys(value, ["alpha", "beta"])
    item = partial(values.number, low=-MAX_COURANT, high=MAX_COURANT)
    return Flow({name: Axis.parse(value[name], item, lazy=True) for name in ("alpha", "beta")})


def _matrix(value: Any) -> tuple[tuple[float, ...], ...]:
    if not (is_list(value) and all(map(is_list, value)) and len({len(row) for row in value}) == 1):
        raise ValueError("write rows of equal length, like [[2, 0], [0, -1]] for 2 u[0,0] - u[1,1]")
    rows = tuple(tuple(values.number(weight, -1e6, 1e6) for weight in row) for row in value)
    if max(len(rows), len(rows[0])) > 8:
        raise ValueError("the matrix is too large; use at most 8 rows and 8 columns")
    if not any(map(any, rows)):
        raise ValueError("every weight is zero; for a zero ghost cell write 'corner: 0' instead")
    return rows


def _length(value: Any) -> float:
    return values.number(values.positive(value), 1e-50, 1e50)


def _results(value: Any) -> Path:
    if not isinstance(value, str | int | Path) or not str(value).strip():
        raise ValueError("give the name of a folder")
    if set(str(value)) & set("{}\n\r\0"):
        raise ValueError("Snakemake cannot take braces or line breaks in a path; choose another folder")
    path = Path(str(value)).expanduser()
    if path.is_file():
        raise ValueError(f"{path} is a file; give the name of a folder")
    return path


def _object(required: list[str], **properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _array(items: Any, least: int = 1, **more: int) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": least, **more}


def _one_or_more(item: dict[str, Any], *others: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [item, _array(item), *others]}


def _field(parse: Callable[..., Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    return PlainValidator(parse), WithJsonSchema(schema)


def _number_axis(item: Callable[[Any], Any], lazy: bool = True) -> tuple[Any, Any]:
    return _field(lambda value: Axis.parse(value, item, lazy=lazy), _AXIS)


def _integer(low: int, high: float = 2**53) -> tuple[Any, Any]:
    return _field(lambda value: values.whole(value, low, high), _NUMBER)


def _choice(options: Any) -> tuple[Any, Any]:
    return _field(lambda value: values.choice(value, get_args(options)), {"enum": list(get_args(options))})


_TEXT = {"type": "string"}
_NUMBER = {"type": ["number", "string"], "pattern": r"^[-+]?[\d.]+([eE][-+]?\d+)?$"}
_PAIR = _array(_NUMBER, 2, maxItems=2)
_RANGE = _object(
    ["from", "to", "count"], **{"from": _NUMBER}, to=_NUMBER, count=_NUMBER, scale={"enum": ["linear", "log"]}
)
_AXIS = _one_or_more(_NUMBER, _RANGE)
_FUNCTION = _object(["file", "function"], file=_TEXT, function=_TEXT)
_INITIAL = _object(
    [], shape=_TEXT, center=_PAIR, sharpness=_NUMBER, seed=_NUMBER, file=_TEXT, function=_TEXT, variable=_TEXT
)

KindField = Annotated[Kind, *_choice(Kind)]
EngineField = Annotated[Engine, *_choice(Engine)]
Folder = Annotated[Path, *_field(_results, _TEXT)]
Count = Annotated[int, *_integer(0)]
PositiveCount = Annotated[int, *_integer(1)]
Box = Annotated[int, *_integer(8, 40)]
Positive = Annotated[float, *_field(lambda value: values.positive(value), _NUMBER)]
Domain = Annotated[tuple[float, float], *_field(lambda value: values.pair(value, _length), _PAIR)]
Matrix = Annotated[tuple[tuple[float, ...], ...], *_field(_matrix, _array(_array(_NUMBER)))]
Geometries = Annotated[Axis, *_field(_geometries, _one_or_more({"enum": list(get_args(Geometry))}))]
Grids = Annotated[Axis, *_field(_grids, _one_or_more({"type": ["string", "integer"]}, _RANGE))]
Schemes = Annotated[Axis, *_field(_schemes, _one_or_more({"anyOf": [_TEXT, _FUNCTION]}))]
Cfls = Annotated[Axis, *_number_axis(partial(values.positive, high=MAX_COURANT))]
Corners = Annotated[Axis, *_number_axis(partial(values.number, low=-MAX_CORNER, high=MAX_CORNER))]
Orders = Annotated[Axis, *_number_axis(partial(values.whole, high=3), lazy=False)]
Velocity = Annotated[Flow, *_field(_velocity, _one_or_more(_PAIR, _object(["angle"], angle=_AXIS)))]
Courant = Annotated[Flow, *_field(_courant, _object(["alpha", "beta"], alpha=_AXIS, beta=_AXIS))]
Initial = Annotated[
    InitialData,
    *_field(lambda value, info: InitialData.parse(value, _folder(info)), {"anyOf": [_TEXT, _INITIAL]}),
]
