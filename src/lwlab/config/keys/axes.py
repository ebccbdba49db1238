"""The axes of a study, each declared once. Points, keys, tables, the schema and the figures read `AXES`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from lwlab.config import keys
from lwlab.config.keys import Key, functions, scalars
from lwlab.config.keys.functions import NamedFunction
from lwlab.numerics.step.boundary import GEOMETRIES
from lwlab.numerics.weights.discretization import ROLES
from lwlab.numerics.weights.edge_rules import MAX_ORDER

# Within these bounds one step of a field of size 1 cannot overflow.
MAX_COURANT = 1e3
MAX_CORNER = 1e300
_LARGEST_NUMBER = 1e100


def _itself(value: Any) -> Any:
    return value


def _never(value: Any) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Axis(Key):
    """A key that takes several values. `parse` and `schema` are those of one value."""

    title: str
    """What a figure writes along the axis."""
    symbol: str = ""
    """What stands for it in a legend or a LaTeX table. The values of some axes speak for themselves."""
    unit: str = ""
    scale: Literal["continuous", "discrete"] = "discrete"
    """A continuous axis is drawn at its true values, and a discrete one as a row of labels."""
    position: int = 5
    """A map draws the axis with the lower position horizontally."""
    inside: str | None = None
    """The key under which it is written, as `alpha` is under `courant`."""
    is_argument: bool = False
    """True if `Discretization` takes it, under the same name."""
    is_always_stored: bool = False
    """True if the axis is a dimension of `sweep.zarr` even when given as one value."""
    label: Callable[[Any], Any] = _itself
    """A value as tables and cubes show it."""
    identity: Callable[[Any], Any] = _itself
    """All about a value that a result depends on."""
    order: Callable[[Any], Any] = _itself
    is_one_value: Callable[[Any], bool] = _never
    """True if a list is a single value, as a velocity is."""


def _is_one_velocity(value: Any) -> bool:
    return not all(scalars.is_list(item) or "," in str(item) for item in value)


def _velocity(value: Any) -> tuple[float, float]:
    velocity = scalars.pair(value, partial(scalars.number, low=-1e100, high=1e100))
    if max(map(abs, velocity)) < 1e-100:
        raise ValueError("a zero velocity has no time step for a cfl; use courant: {alpha: 0, beta: 0}")
    return velocity


def _velocity_label(velocity: tuple[float, float]) -> str:
    return "({}, {})".format(*(repr(part).removesuffix(".0") for part in velocity))


def _refuse_a_pair_of_sizes(value: Any) -> bool:
    if len(value) == 2 and all(str(size).strip().replace(".0", "").isdigit() for size in value):
        a, b = value
        fix = f"write {a}x{b} for one grid, or [{a}x{a}, {b}x{b}] for two"
        raise ValueError(f"[{a}, {b}] is ambiguous; {fix}")
    return False


def _grid_label(shape: tuple[int, int]) -> str:
    return "{}x{}".format(*shape)


def _cell_count(shape: tuple[int, int]) -> tuple[int, tuple[int, int]]:
    return shape[0] * shape[1], shape


def _function_axis(name: str, default: str | None, description: str, title: str, symbol: str = "") -> Axis:
    return Axis(
        name, default, partial(NamedFunction.parse, ROLES[name]), keys.FUNCTION, description,
        names_files=True, title=title, symbol=symbol, is_argument=True,
        label=NamedFunction.label, identity=NamedFunction.identity, order=NamedFunction.order,
    )  # fmt: skip


_INTEGRATORS = "euler, rk2, rk3, rk4, ssprk3, {polynomial: ...}, {a: ..., b: ...}, or file.py:function."
_courant = partial(scalars.number, low=-MAX_COURANT, high=MAX_COURANT)

# fmt: off
_DECLARED = [
    Axis("geometry", "quarter", partial(scalars.choice, options=GEOMETRIES), keys.one_of(GEOMETRIES),
         "Which sides are bounded.",
         title="geometry", position=7, is_argument=True, order=GEOMETRIES.index),
    _function_axis("scheme", "lax-wendroff", "A built-in scheme, or file.py:function.", "scheme"),
    replace(_function_axis("integrator", "euler", _INTEGRATORS, "integrator"),
            schema=functions.SCHEMA, is_one_value=functions.refuse_a_list_of_numbers),
    Axis("extrapolation", 1, partial(scalars.whole, high=MAX_ORDER), keys.NUMBER,
         "The order of the outflow condition, 0 to 8.",
         title="extrapolation order $p$", symbol="$p$", position=6, is_argument=True),
    _function_axis("outflow", None, "In place of extrapolation: a rule, as for inflow.",
                   "outflow rule", "outflow"),
    _function_axis("inflow", "zero", "zero, extrapolation-P, sKilwD, or file.py:function.",
                   "inflow rule", "inflow"),
    Axis("velocity", [-2, -4], _velocity, keys.any_of(keys.PAIR, keys.NUMBER),
         "A pair, a list of pairs, or {angle: degrees}.",
         title="velocity $(a, b)$", symbol="$(a, b)$", position=3,
         label=_velocity_label, is_one_value=_is_one_velocity),
    Axis("angle", None, scalars.number, keys.NUMBER,
         "The direction of a flow of unit speed, in degrees.",
         title="flow angle (degrees)", unit="\N{DEGREE SIGN}", scale="continuous", position=2,
         inside="velocity"),
    Axis("cfl", 0.5, partial(scalars.positive, high=MAX_COURANT), keys.NUMBER,
         "sqrt(alpha^2 + beta^2), which sets the time step.",
         title="CFL number", symbol="CFL", scale="continuous", position=9,
         is_always_stored=True),
    Axis("alpha", None, _courant, keys.NUMBER,
         "a dt / dx. With beta, it stands in place of velocity and cfl.",
         title=r"$\alpha = a\,\Delta t / \Delta x$", symbol=r"$\alpha$", scale="continuous", position=1,
         inside="courant", is_always_stored=True),
    Axis("beta", None, _courant, keys.NUMBER,
         "b dt / dy.",
         title=r"$\beta = b\,\Delta t / \Delta y$", symbol=r"$\beta$", scale="continuous", position=8,
         inside="courant", is_always_stored=True),
    Axis("grid", "500x800", scalars.grid, {"type": ["string", "integer"]},
         "Cells, as 500x800, or 64 for 64x64.",
         title="grid", position=4, label=_grid_label, order=_cell_count,
         is_one_value=_refuse_a_pair_of_sizes),
    Axis("corner", 1, partial(scalars.number, low=-MAX_CORNER, high=MAX_CORNER), keys.NUMBER,
         "The factor on the corner ghost cell.",
         title=r"corner coefficient $\delta$", symbol=r"$\delta$", scale="continuous", position=0,
         is_argument=True, is_always_stored=True),
]
# fmt: on

AXES = {axis.name: axis for axis in _DECLARED}
"""The axes in the order in which points are listed. `corner` is last, so that its values run together."""

CFL_OF_CODE = replace(AXES["cfl"], parse=partial(scalars.positive, high=_LARGEST_NUMBER))
"""The step of own code may be in any unit, so only reading the function shows if it could overflow."""

_GREEK = """
    alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega
""".split()


def axis_named(name: str, parameters: Collection[str] = ()) -> Axis:
    """A declared axis, or else that of a parameter. `parameters` may take the name of a Courant number."""
    if name in AXES and name not in parameters:
        return AXES[name]
    symbol = f"$\\{name}$" if name in _GREEK else name
    return Axis(
        name, None, partial(scalars.number, low=-_LARGEST_NUMBER, high=_LARGEST_NUMBER), keys.NUMBER,
        "A parameter.", title=symbol, symbol=symbol, scale="continuous", inside="parameters",
        position=9 if name == "dt" else 1, is_always_stored=True,
    )  # fmt: skip


def _geometry_of_a_line(value: Any) -> str:
    """An interval has sides in one direction only, whichever of the two words is used for that."""
    return "periodic" if AXES["geometry"].parse(value) == "periodic" else "half"


def _grid_of_a_line(value: Any) -> tuple[int, int]:
    nx, ny = scalars.grid(value)
    if ny != 1 and not str(value).replace(".", "").strip().isdigit():
        raise ValueError(f"{nx}x{ny} has two dimensions, and the study has one; write {nx}")
    return nx, 1


def _velocity_of_a_line(value: Any) -> tuple[float, float]:
    a, b = AXES["velocity"].parse(value if scalars.is_list(value) or "," in str(value) else [value, 0])
    return a, _zero(b)


def _is_one_velocity_of_a_line(value: Any) -> bool:
    return len(value) == 2 and not scalars.is_list(value[1]) and str(value[1]).strip() in ("0", "0.0")


def _zero(value: Any) -> float:
    if scalars.number(value):
        raise ValueError("in one dimension nothing moves along y; give the flow along x alone")
    return 0.0


def _no_angle(value: Any) -> float:
    raise ValueError("in one dimension a flow has no angle; give the velocity as a number")


AXES_OF_A_LINE = AXES | {
    "geometry": replace(AXES["geometry"], default="half", parse=_geometry_of_a_line),
    "velocity": replace(
        AXES["velocity"], default=-2, parse=_velocity_of_a_line, is_one_value=_is_one_velocity_of_a_line
    ),
    "angle": replace(AXES["angle"], parse=_no_angle),
    "beta": replace(AXES["beta"], default=0, parse=_zero),
    "grid": replace(AXES["grid"], default=500, parse=_grid_of_a_line, is_one_value=Axis.is_one_value),
}
"""The axes of a study with `dimensions: 1`. Inside lwlab an interval is a grid of one column."""
