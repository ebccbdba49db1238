"""Powers of the transpose of a step, with the compiled kernel.

With zero ghost cells the transpose of `L` is the mirrored stencil. What the edge rules add to `L` is sparse,
and its transpose is added after each stage.
"""

from dataclasses import replace

import numpy as np

from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.compiled.jit import entry
from lwlab.numerics.compiled.memory import (
    Layout,
    make_buffer,
    make_buffers,
    make_layout,
    positions,
    read_field,
    write_field,
)
from lwlab.numerics.compiled.recipe import stages_of
from lwlab.numerics.compiled.rows import Program, fill_ghosts, make_program, normalize, update
from lwlab.numerics.compiled.simd import flush_subnormals
from lwlab.numerics.compiled.solver import safe_range
from lwlab.numerics.compiled.tiles import needs_rescaling
from lwlab.numerics.matrix import increment_matrix
from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step


@entry
def _march(
    buffers: tuple[Array, Array, Array],
    layout: Layout,
    program: Program,
    entries: tuple[np.ndarray, np.ndarray, Array],
    factors: Array,
    slack: float,
    steps: int,
    norms: Array,
) -> int:
    """Returns the power of two that was divided out."""
    flushing, exponent, zero = flush_subnormals(True), 0, np.intp(0)
    targets, sources, weights = entries
    for n in range(steps):
        largest = 0.0
        for stage in range(factors.size):
            old, new = buffers[program.routes[n & 1, stage, 0]], buffers[program.routes[n & 1, stage, 1]]
            fill_ghosts(old, layout, program, zero, layout.nx)
            update(buffers, layout, program, n, stage, zero, layout.nx, norms)
            for i in range(weights.size):
                new[targets[i]] += factors[stage] * weights[i] * old[sources[i]]
        new = buffers[program.routes[(n + 1) & 1, 0, 0]]
        for i in range(targets.size):
            largest = max(largest, abs(new[targets[i]]))
        if needs_rescaling(max(largest, norms[1]), slack):
            exponent += normalize(new, max(largest, norms[1]))
    flush_subnormals(flushing)
    return exponent


class Adjoint:
    """Of `step` on a grid of that shape, in the paper's frame."""

    def __init__(self, step: Step, shape: tuple[int, int]) -> None:
        x, y = (
            ends if ends.is_periodic else Ends.one_sided(ends.outflow[:, :0])
            for ends in (step.boundary.x, step.boundary.y)
        )
        bare = replace(step, boundary=Boundary(x, y))
        rules = (increment_matrix(step, shape) - increment_matrix(bare, shape)).tocoo()
        self._layout = layout = make_layout(step, *shape)
        self._program = make_program(replace(bare, weights=step.weights[::-1, ::-1].copy()), layout)
        targets, sources = (
            positions(layout, *np.divmod(cells.astype(np.intp), shape[1])) for cells in (rules.col, rules.row)
        )
        scales = np.array([step.polynomial[-1], *(stage.scale for stage in stages_of(step, step.weights))])
        self._fixed = (targets, sources, rules.data), scales[:-1] / scales[1:], safe_range(step)[1]

    def power(self, u: Array, steps: int) -> tuple[Array, int]:
        """`(A^T)^steps u` for `u` of about size 1, as a field and the power of two that multiplies it."""
        layout, program = self._layout, self._program
        buffers = make_buffers(make_buffer(layout, 0), layout, program.kernels.size)
        write_field(buffers[0], layout, u)
        exponent = _march(buffers, layout, program, *self._fixed, steps, np.zeros(2))
        return read_field(buffers[program.routes[steps % 2, 0, 0]], layout), exponent
