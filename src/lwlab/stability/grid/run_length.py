"""How long noise is marched on a grid: long enough to decide, within a bound on the work."""

import math
from typing import NamedTuple

import numpy as np

from lwlab.numerics.operator import StencilOperator
from lwlab.stability.scales import SMALLEST_SIZE, pace_of, size_of
from lwlab.user_code.grid.operators import LinearOperator

_WORK, _FEWEST_STEPS, _USUAL_STEPS = 3e9, 8000, 400_000
"""A run takes about that many multiply-adds, within these bounds."""
_SMALL_STEP = 1 / 4
"""The work of a run grows as the size of `L` falls, down to this size."""
_LEAST_TIME, _CROSSINGS = 1500, 20
"""To show a box stable, signals must have travelled this many cells, and this often from side to side."""
_MOST_WORK, _MOST_STEPS = 2e11, 4_000_000
"""A run is lengthened for that, up to this many multiply-adds, which take about 20 s, and this many steps."""
_MOST_DOUBLED, _WORK_IN_DOUBT = 8, 1e11
"""A run that leaves a doubt may get so many times as long, up to this many multiply-adds."""
_MOST_FACTORED = 100_000
"""The most unknowns whose matrix is factored. In a larger box, the run alone gives the growth factor."""

_LEAST_TIME_UNCOMPILED, _USUAL_STEPS_UNCOMPILED, _MOST_STEPS_UNCOMPILED = 500, 100_000, 1_000_000
"""A step without a stencil is not compiled, and gets this travel and these usual and most steps."""
_QUICK_WORK, _QUICK_STEPS = 2e7, 256
"""A quick look takes about that many multiply-adds, and at least that many steps."""
_WORK_OF_A_MATRIX = 5e9
"""A run with a sparse matrix takes about that many multiply-adds, or some three seconds."""
_WHOLE_MATRIX = 1600
"""Up to this many unknowns all eigenvalues are computed, in about a second."""
_MOST_FACTORED_IN_SPACE = 6000
"""The most unknowns on three axes whose matrix is factored. Those factors fill in much sooner."""


class RunLength(NamedTuple):
    size: float
    """The size of `L`, up to 1."""
    needed_steps: float
    """A shorter run cannot show the grid stable."""
    longest: int
    """The steps of the run, unless it ends early. It is 0 if not even the shortest can be afforded."""
    is_factored: bool
    utmost: int
    """A run whose norm is creeping up is doubled, up to this many steps."""


def _utmost(longest: int, work: float) -> int:
    return max(longest, int(min(_MOST_DOUBLED * longest, _WORK_IN_DOUBT / work, _MOST_STEPS_UNCOMPILED)))


def length_for_box(operator: StencilOperator, effort: float, must_decide: bool) -> RunLength:
    """Plan a run of `effort` times the usual length, and long enough for a verdict if it `must_decide`."""
    step, (nx, ny) = operator.step, operator.cells
    size = size_of(step.increment_blocks)
    needed = max(_LEAST_TIME, _CROSSINGS * max(nx, ny)) / pace_of(step.increment_blocks)
    work = nx * max(ny, 8) * (int(np.count_nonzero(step.weights)) + 4) * step.stages
    steps = float(np.clip(effort * _WORK / work / max(size, _SMALL_STEP), _FEWEST_STEPS, _USUAL_STEPS))
    if must_decide and needed <= min(_MOST_WORK / work, _MOST_STEPS):
        steps = max(steps, needed)
    longest = math.ceil(steps) if steps * work <= _MOST_WORK else 0
    utmost = _utmost(longest, work) if must_decide else longest
    return RunLength(size, needed, longest, operator.size <= _MOST_FACTORED, utmost)


def has_whole_spectrum(operator: LinearOperator) -> bool:
    """True if the step has a matrix that is small enough to compute all its eigenvalues."""
    return operator.matrix is not None and bool(operator.stage.is_unknown.sum() <= _WHOLE_MATRIX)


def length_for_own_grid(
    operator: LinearOperator, steps: int, is_thorough: bool, is_following: bool
) -> RunLength:
    """Plan a run of at least so many `steps`, or else a quick look.

    That waits for what travels to cross the grid, unless a search `is_following` a mode that it has found.
    """
    pace, work = measured_pace(operator), operator.work
    needed, crossing = max(float(steps), _LEAST_TIME_UNCOMPILED / pace), operator.longest_axis / pace
    affordable = max(steps, min(_MOST_WORK / work, _MOST_STEPS_UNCOMPILED))
    if has_whole_spectrum(operator):  # The run need only show what is transient.
        usual = min(_WORK / work, _CROSSINGS * crossing)
    else:
        usual = min((_WORK if operator.matrix is None else _WORK_OF_A_MATRIX) / work, _USUAL_STEPS_UNCOMPILED)
    longest = max(needed, usual)
    if not is_thorough or needed > affordable:
        travel = 0.0 if is_following and not is_thorough else 2 * crossing
        longest = min(steps, max(_QUICK_STEPS, _QUICK_WORK / work, travel))
    is_in_space = any(sum(size > 2 for size in shape) > 2 for shape in operator.named_shapes.values())
    is_small = operator.stage.is_unknown.sum() <= _MOST_FACTORED_IN_SPACE
    is_factored = operator.matrix is not None and (is_small or not is_in_space)
    steps = math.ceil(min(longest, affordable))
    may_go_on = is_thorough and operator.matrix is not None and not has_whole_spectrum(operator)
    utmost = _utmost(steps, work) if may_go_on else steps
    return RunLength(pace, needed if is_thorough else 0, steps, is_factored, utmost)


def measured_pace(operator: LinearOperator) -> float:
    """Estimate how far one step moves the eigenvalues, up to 1, by the power method on `A^2 (A^2 - I)`.

    That is small for a small step, also if the step copies a time level or has a mode that changes its sign.
    """
    u, pace = operator.admitted(np.random.default_rng(4).normal(size=operator.size)), 1.0
    with np.errstate(all="ignore"):
        for _ in range(4):
            twice = operator(operator(u / np.linalg.norm(u)))
            u = operator(operator(twice)) - twice
            if not 0 < (pace := 4 * float(np.linalg.norm(u))) < np.inf:
                return 1.0
    return float(np.clip(pace, SMALLEST_SIZE, 1.0))
