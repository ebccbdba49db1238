"""Choosing the analysis that suits a user's code."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns
from lwlab.stability.grid.model_check import ModelCheck
from lwlab.stability.of_grid import LinearStability
from lwlab.stability.of_run import RunStability, by_its_run
from lwlab.stability.summary import UNSTABLE_IF_CODE
from lwlab.user_code.own_code import USUAL_STEPS, OwnCode
from lwlab.user_code.script import Script


def on_own_grid(code: Any, unstable_if: Iterable[str], is_thorough: bool) -> Analysis:
    """Start the analysis of an `OwnCode` as a whole, whether or not it has a stencil."""
    kind = RunStability if code.on_own_grid.why_nonlinear else LinearStability
    return kind(code, unstable_if, is_thorough, steps=None)


def _of_linear_step(
    code: OwnCode, unstable_if: Iterable[str], is_thorough: bool, steps: int | None
) -> Analysis:
    if not code.has_stencil:
        return LinearStability(code, unstable_if, is_thorough, steps)
    from lwlab.stability.of_stencil import StencilStability  # It imports numba.

    return StencilStability(code, unstable_if, is_thorough)


def analysis_of(
    code: OwnCode,
    unstable_if: Iterable[str],
    is_thorough: bool,
    steps: int | None,
    earlier_runs: EarlierRuns | None = None,
) -> Analysis:
    """Start the analysis that suits the code: by its stencil, on its own grid, or by its run.

    A script is run first. A quick verdict spares that if the `earlier_runs` have confirmed its linear model.
    """
    earlier = earlier_runs or EarlierRuns()
    if is_only_run := bool(earlier.tried and earlier.model_holds is False):
        code = replace(code, like=earlier.tried)  # type: ignore[call-arg]
    is_linear = not is_only_run and (code.has_stencil or not code.on_own_grid.why_nonlinear)
    needs_no_run = earlier.model_holds and (not is_thorough or code.time_step < earlier.checked_step)
    if is_linear and (not code.is_script or needs_no_run):
        return _of_linear_step(code, unstable_if, is_thorough, steps)
    is_thorough |= earlier.model_holds is None
    may_hold = is_linear and earlier.model_holds is not False
    check = ModelCheck(code) if may_hold and isinstance(code, Script) else None
    if earlier.model_holds and math.isnan(earlier.failed_step):  # It is no cure, and only checks the model.
        code = replace(code, run_seconds=code.run_seconds / 4)
    run = RunStability(code, unstable_if, is_thorough, steps, earlier, check)
    return by_its_run(run, partial(_of_linear_step, code, unstable_if, is_thorough, steps))


class CodeStability:
    """The stability of a user's step. It has the attributes of the `analysis` that suits the step.

    >>> def leapfrog(u, old, cfl):  # The outflow cell copies its neighbour.
    ...     new = 0 * u
    ...     new[1:-1] = old[1:-1] + cfl * (u[2:] - u[:-2])
    ...     new[0] = new[1]
    ...     return new, u
    >>> CodeStability(OwnCode(leapfrog, dimensions=1), unstable_if=["exponential", "algebraic"])
    <CodeStability: Unstable at the side [0]: no mode grows, but the powers of the step grow like n^1.>
    >>> import numpy as np
    >>> speed = np.where(abs(np.arange(50) - 25) < 1, 2.0, 1.0)
    >>> def heat(u, cfl):
    ...     u[1:-1] += cfl * speed[1:-1] * np.diff(u, 2)
    >>> verdict = CodeStability(OwnCode(heat, start=np.zeros(50), cfl=0.4)).verdict()
    >>> verdict.peak_at, round(verdict.growth_factor, 4), verdict.basis
    ('u[25]', 1.1333, 'grid')
    """

    def __init__(
        self,
        method: OwnCode,
        unstable_if: Iterable[str] | None = None,
        is_thorough: bool = True,
        steps: int = USUAL_STEPS,
    ) -> None:
        counted = UNSTABLE_IF_CODE if unstable_if is None else unstable_if
        self.analysis = analysis_of(method, counted, is_thorough, steps)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__getattribute__("analysis"), name)

    def __repr__(self) -> str:
        return f"<CodeStability: {self.verdict().sentence}>"
