"""The response of the quarter plane to an impulse at its corner, with the error of its truncation."""

import math
from dataclasses import dataclass

import numpy as np

from lwlab.numerics.compiled.solver import CompiledSolver
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.grid import Grid
from lwlab.numerics.initial import impulse, noise
from lwlab.numerics.operators import Array

_TOLERANCES = 1e-4, 1e-11
_EFFORT = 3e9  # cell updates for one response: about two seconds
_MAX_STEPS = 2**17
_SEGMENT = 64
_BLOW_UP = 1e8


@dataclass(frozen=True)
class Response:
    values: Array
    """`(A^n e)[j, k]` by `n`, `j` and `k`, for the cells that a corner rule reads."""
    error: float
    """An estimate of the error of `sum |values[:, j, k]|`; `inf` if the response did not decay."""
    box: tuple[int, int]


def impulse_response(method: Discretization, reach: int) -> Response:
    """March an impulse until it has decayed, in a box that grows until nothing reaches its far sides.

    The error has two parts. The steps not taken are bounded by the norm that is left, continued at its
    latest rate of decay. The box acts on the solution as a source on its far sides, no larger than the
    values there, and these are summed over all steps.

    The cost grows like `cfl^-4`. A rough response comes first, and stands if a fine one costs too much.
    """
    best = Response(np.zeros((1, reach, reach)), math.inf, (24, 24))
    for tolerance in _TOLERANCES:
        box, effort = np.array(best.box), _EFFORT
        while True:
            values, leak, tail = _march(method, box, reach, tolerance, effort)
            effort -= len(values) * box.prod()
            if leak.max() <= tolerance or effort <= 0:
                break
            box = np.where(leak > tolerance / 100, 4 * (box * 3 // 8), box)
        if max(tail, *leak) > tolerance:
            break
        best = Response(values, float(leak.sum() + tail), (int(box[0]), int(box[1])))
        if best.error <= _TOLERANCES[-1] or len(values) * box.prod() > _EFFORT / 10:
            break
    return best


def _march(
    method: Discretization, box: np.ndarray, reach: int, tolerance: float, effort: float
) -> tuple[Array, Array, float]:
    nx, ny = map(int, box)
    near = [(j, k) for j in range(reach) for k in range(reach)]
    probes = sorted(near + [(j, ny - 1) for j in range(nx - 1)] + [(nx - 1, k) for k in range(ny)])
    j, k = np.array(probes).T
    is_near, far_sides = (j < reach) & (k < reach), np.array([j == nx - 1, k == ny - 1])
    steps = max(_SEGMENT, int(min(_MAX_STEPS, effort / (nx * ny))) // _SEGMENT * _SEGMENT)
    solver = CompiledSolver(method.step, lambda: impulse(Grid(nx, ny)), steps, probes=probes)

    values, leak, tail = [], np.zeros(2), math.inf
    for start in range(0, steps, _SEGMENT):
        stop = start + _SEGMENT
        solver.advance(start, stop)
        scale = np.exp2(np.minimum(solver.norms[start:stop, 2], 500))
        tape = solver.tape[:-1] * scale[:, None]
        values.append(tape[:, is_near])
        leak += far_sides @ abs(tape).sum(axis=0)
        earlier, latest = _norm(solver, stop // 2), _norm(solver, stop)
        rate = (latest / earlier) ** (2 / stop) if earlier else 0.0
        tail = latest / (1 - rate) if rate < 1 else math.inf
        if latest > _BLOW_UP:
            leak[:] = 0.0  # No box would help.
            break
        if tail <= tolerance or leak.max() > tolerance:
            break
    return np.concatenate(values).reshape(-1, reach, reach), leak, tail


def _norm(solver: CompiledSolver, step: int) -> float:
    squares, _, exponent = solver.norms[step, :3]
    return math.sqrt(squares) * 2.0 ** min(exponent, 500)


def noise_decays(method: Discretization, response: Response) -> bool:
    """Whether noise in the response's box dies out, as it cannot if there is an unstable corner mode.

    An impulse may miss a mode; noise has a share in each, far above the 1e-9 to which it must fall.
    """
    steps = int(min(8 * _MAX_STEPS, _EFFORT / math.prod(response.box)))
    solver = CompiledSolver(method.step, lambda: noise(Grid(*response.box)), steps)
    for start in range(0, steps - _SEGMENT, _SEGMENT):
        solver.advance(start, start + _SEGMENT)
        if not 1e-9 < (norm := _norm(solver, start + _SEGMENT)) < _BLOW_UP:
            return norm <= 1e-9
    return False
