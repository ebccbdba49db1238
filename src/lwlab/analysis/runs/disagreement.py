"""Why a finite run in a box may show something other than the prediction. The box itself is asked."""

import math
from typing import Any

import numpy as np

from lwlab.analysis.runs.growth import slope
from lwlab.numerics.code.own_code import OwnCode
from lwlab.numerics.initial import state_noise
from lwlab.numerics.march import make_solver
from lwlab.numerics.method import Method
from lwlab.numerics.operators import Array

_UPDATES = 2e8
_STEPS = 2**17


def disagrees(observed: Any, predicted: Any) -> Any:
    """Of one run, or of arrays of them."""
    return (predicted != "undecided") & ((predicted == "unstable") != (observed == "growing"))


def steady_rate(logs: Array) -> float:
    """The slope of a history's logarithms in its last third; NaN unless it was so in the third before."""
    logs = logs[logs.size // 3 :]
    if logs.size < 64 or not np.isfinite(logs[-1]) or abs(logs[-1] - logs[0]) < 14:
        return math.nan
    earlier, later = map(slope, np.array_split(logs, 2))
    return later if abs(later - earlier) < 0.02 * abs(later) else math.nan


def box_growth_factor(
    method: Method, shape: tuple[int, int], steps: int, log10_of_noise: Array | None = None
) -> float:
    """What noise in this box does in the end, per step; NaN if that has not shown within the effort allowed.

    The run is doubled, from the `steps` of the one in question, until its rate has settled. If that one
    started from noise, its own norms may show as much.
    """
    if isinstance(method, OwnCode):
        shape = method.cells
    elif method.geometry == "periodic":
        from lwlab.analysis.stability.plane.symbol import grid_factors  # It imports numba.

        return float(abs(grid_factors(method.step, shape)).max())

    own = math.nan if log10_of_noise is None or steps < 1000 else steady_rate(math.log(10) * log10_of_noise)
    if not math.isnan(own):
        return math.exp(own)

    cells = math.prod(shape)
    longest = int(max(min(_STEPS, _UPDATES / cells), 2 * steps))
    solver = make_solver(method, lambda: state_noise(method.step.state_shape(shape), seed=7), longest)
    rate, done, length = math.nan, 0, min(longest, max(2 * steps, 512))
    while done < longest:
        solver.advance(done, done := length)
        if solver.norms[done, 1] == 0:
            return 0.0
        squares, _, exponents = solver.norms[: done + 1, :3].T
        with np.errstate(divide="ignore"):
            rate, before = steady_rate(np.log(squares) / 2 + math.log(2) * exponents), rate
        if abs(rate - before) < 1e-3 * abs(rate):
            break
        length = min(longest, 2 * done)
    return math.exp(rate)


def cause(predicted: str, box_factor: float) -> str:
    """Of a disagreement, from the growth factor of its box; "" if that is not known."""
    if math.isnan(box_factor):
        return ""
    digits = 3 if abs(box_factor - 1) < 1e-12 else max(3, 1 - math.floor(math.log10(abs(box_factor - 1))))
    factor = f"{box_factor:.{digits}f} a step"
    if box_factor > 1 + 1e-12:
        if predicted == "stable":
            return f"this box grows by {factor}, although each of its parts is stable"
        return f"this box grows by {factor}, which these data do not show in so few steps"
    fate = f"decays by {factor}" if box_factor < 1 - 1e-12 else "has no growing mode"
    if predicted == "stable":
        return f"transient growth: in the end this box {fate}"
    return f"this box {fate}: it is too small for the unstable mode, which leaves it or does not fit"
