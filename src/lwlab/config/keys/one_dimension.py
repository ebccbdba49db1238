"""The axes of a study with `dimensions: 1`. Inside lwlab an interval is a grid of one column."""

from dataclasses import replace
from typing import Any

from lwlab.config.keys import scalars
from lwlab.config.keys.axes import AXES, Axis


def _geometry(value: Any) -> str:
    """An interval has sides in one direction only, whichever of the two words is used for that."""
    return "periodic" if AXES["geometry"].parse(value) == "periodic" else "half"


def _grid(value: Any) -> tuple[int, int]:
    nx, ny = scalars.grid(value)
    if ny != 1 and not str(value).replace(".", "").strip().isdigit():
        raise ValueError(f"{nx}x{ny} has two dimensions, and the study has one; write {nx}")
    return nx, 1


def _velocity(value: Any) -> tuple[float, float]:
    a, b = AXES["velocity"].parse(value if scalars.is_list(value) or "," in str(value) else [value, 0])
    return a, _zero(b)


def _is_one_velocity(value: Any) -> bool:
    return len(value) == 2 and not scalars.is_list(value[1]) and str(value[1]).strip() in ("0", "0.0")


def _zero(value: Any) -> float:
    if scalars.number(value):
        raise ValueError("in one dimension nothing moves along y; give the flow along x alone")
    return 0.0


def _no_angle(value: Any) -> float:
    raise ValueError("in one dimension a flow has no angle; give the velocity as a number")


AXES_OF_A_LINE = AXES | {
    "geometry": replace(AXES["geometry"], default="half", parse=_geometry),
    "velocity": replace(AXES["velocity"], default=-2, parse=_velocity, is_one_value=_is_one_velocity),
    "angle": replace(AXES["angle"], parse=_no_angle),
    "beta": replace(AXES["beta"], default=0, parse=_zero),
    "grid": replace(AXES["grid"], default=500, parse=_grid, is_one_value=Axis.is_one_value),
}
