"""Reading a function's weights. What they cannot reproduce has no stencil."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lwlab.numerics.code.agreement import require_agreement
from lwlab.numerics.code.calling import Call
from lwlab.numerics.code.probing import LinearPart, Reach, guessed_reaches, reach_along, sample_weights
from lwlab.numerics.code.refusals import NoStencil
from lwlab.numerics.code.responses import require_no_memory
from lwlab.numerics.code.structure import step_of
from lwlab.numerics.step import Step


def read_step(call: Call) -> Step:
    """One stage whose `I + L` is what the function returns, less its sources.

    The reach is guessed first, which spares most calls. Weights that then pass the check have also held for
    over a dozen calls in a row, as they would not if the function had a memory.
    """
    linear = LinearPart(call)
    with suppress(NoStencil):
        return _checked_step(linear, guessed_reaches(linear))

    require_no_memory(
        linear.call,
        linear.noise(),
        lambda result: 1e-13 * abs(result).max(axis=(0, 1)),
        lambda index: linear.call.cell_name(*map(int, np.unravel_index(index, linear.call.shape))),
    )
    reach = reach_along(linear, 0), reach_along(linear, 1)
    return _checked_step(linear, [reach] * len(call.fields))


def _checked_step(linear: LinearPart, reaches: Sequence[Reach]) -> Step:
    if (linear.call.shape[:2] < 2 * np.array(reaches) + 1).any():
        raise NoStencil(f"it reads right across {linear.call.grid_name}, which shows no interior")
    step = step_of(linear.call, sample_weights(linear, reaches))
    require_agreement(linear, step)
    return step
