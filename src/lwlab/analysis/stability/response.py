"""The response of the quarter plane to data at its corner, with the error of its truncation."""

import math
from dataclasses import dataclass

import numpy as np

from lwlab.analysis.stability.box_modes import log2_norm
from lwlab.numerics.compiled.recipe import stages_of
from lwlab.numerics.compiled.solver import CompiledSolver
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_TOLERANCES = 1e-4, 1e-11
_EFFORT = 3e9  # cell updates of the paper's scheme for one response: about two seconds
_MAX_STEPS = 2**17
_SEGMENT = 64
_BLOW_UP = 1e8


@dataclass(frozen=True)
class Response:
    values: Array
    """`(h_i(L) A^n u)[j, k] / radius^n` by `n`, `i`, `j` and `k`, for the cells that a corner rule reads.

    `h_i` are the partial sums of Horner's rule for `R`, from the leading coefficient on.
    """
    error: float
    """An estimate of the error of `sum |values[:, i, j, k]|`; `inf` if the response did not decay."""
    box: tuple[int, int]


def impulse_response(step: Step, data: Array, depth: tuple[int, int], radius: float = 1.0) -> Response:
    """March `data` until they have decayed, in a box that grows until nothing reaches its far sides.

    The error has two parts. The steps not taken are bounded by the norm that is left, continued at its
    latest rate of decay. The box acts on the solution as a source on its far sides, no larger than the
    values there, and these are summed over all steps.

    The cost grows like `cfl^-4`. A rough response comes first, and stands if a fine one costs too much.
    """
    size = 24 + 4 * (max(*depth, *step.weights.shape) // 4)
    best = Response(np.zeros((1, step.stages, *depth)), math.inf, (size, size))
    allowed = _EFFORT * 8 / max(8, sum(stage.form.multiply_adds for stage in stages_of(step, step.weights)))
    for tolerance in _TOLERANCES:
        box, effort = np.array(best.box), allowed
        while True:
            values, leak, tail = _march(step, data, depth, box, radius, tolerance, effort)
            effort -= len(values) * box.prod()
            if leak.max() <= tolerance or effort <= 0:
                break
            box = np.where(leak > tolerance / 100, 4 * (box * 3 // 8), box)
        if max(tail, *leak) > tolerance:
            break
        best = Response(values, float(leak.sum() + tail), (int(box[0]), int(box[1])))
        if best.error <= _TOLERANCES[-1] or len(values) * box.prod() > allowed / 10:
            break
    return best


def _march(
    step: Step,
    data: Array,
    depth: tuple[int, int],
    box: np.ndarray,
    radius: float,
    tolerance: float,
    effort: float,
) -> tuple[Array, Array, float]:
    (nx, ny), (j, k) = map(int, box), np.indices(box.tolist()).reshape(2, -1)
    is_near = (j < depth[0]) & (k < depth[1])
    far_sides = np.array([j >= nx - step.boundary.x.ghosts, k >= ny - step.boundary.y.ghosts])
    is_probe = is_near | far_sides.any(axis=0)
    is_near, far_sides = is_near[is_probe], far_sides[:, is_probe]
    steps = max(_SEGMENT, int(min(_MAX_STEPS, effort / (nx * ny))) // _SEGMENT * _SEGMENT)
    initial = np.pad(data, [(0, nx - data.shape[0]), (0, ny - data.shape[1])])
    solver = CompiledSolver(step, lambda: initial, steps, probes=np.column_stack([j, k])[is_probe])
    horner = np.array([step.polynomial[-1], *(stage.scale for stage in stages_of(step, step.weights)[:-1])])

    def norm(n: int) -> float:
        return 2.0 ** min(log2_norm(solver, n) - n * math.log2(radius), 500)

    values, leak, tail = [], np.zeros(2), math.inf
    for start in range(0, steps, _SEGMENT):
        solver.advance(start, stop := start + _SEGMENT)
        scale = np.exp2(
            np.minimum(solver.norms[start:stop, 2] - np.arange(start, stop) * math.log2(radius), 500)
        )
        tape = solver.tape[:-1].reshape(_SEGMENT, step.stages, -1) * scale[:, None, None]
        values.append(tape[:, :, is_near] * horner[:, None])
        leak += far_sides @ abs(tape[:, 0]).sum(axis=0)
        earlier, latest = norm(stop // 2), norm(stop)
        rate = (latest / earlier) ** (2 / stop) if earlier else 0.0
        tail = latest / (1 - rate) if rate < 1 else math.inf
        if latest > _BLOW_UP:
            leak[:] = 0.0  # No box would help.
            break
        if tail <= tolerance or leak.max() > tolerance:
            break
    return np.concatenate(values).reshape(-1, step.stages, *depth), leak, tail
