"""The analyses of a step without a stencil. It has only one part, which is its own grid."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lwlab.numerics.places import GRID
from lwlab.stability.analysis import Analysis
from lwlab.stability.eigenpairs import Eigenpair
from lwlab.stability.findings import STABLE, Finding, Part
from lwlab.stability.grid.own_grid import NOISE_FLOOR, OwnGrid
from lwlab.stability.grid.peaks import Peak, peak_of
from lwlab.stability.grid.stiffness import headroom_of_linear_step
from lwlab.user_code.layout import Layout
from lwlab.user_code.own_code import USUAL_STEPS, OwnCode

PRECISION_OF_A_RUN, _PRECISION_MATRIX_FREE, _PRECISION_OF_A_MATRIX = 2e-3, 4e-6, 2e-7
"""The share of its size to which a limit is found."""


class GridStability(Analysis):
    """The stability of a user's step on the arrays that it has."""

    method: OwnCode
    operator: Any
    search: Any

    def __init__(
        self, method: OwnCode, unstable_if: Iterable[str], is_thorough: bool, steps: int | None
    ) -> None:
        super().__init__(unstable_if, is_thorough)
        self.method, self._steps = method, steps
        self._suspects: list[Eigenpair] = []

    @property
    def layout(self) -> Layout:
        """The fields of the `mode`."""
        return self.operator.layout

    @property
    def _without_a_search(self) -> Finding | None:
        if refusal := self.method.why_no_verdict:
            return Finding("undecided", refusal)
        return None if self.operator.stage.is_unknown.any() or self.method.is_script else STABLE

    @cached_property
    def finding(self) -> Finding:
        return self._without_a_search or replace(self.search.finding(), modes=None)

    def parts(self, corner: float | None = None) -> Iterator[Part]:
        yield Part(GRID, self.finding)

    def basis(self, corner: float | None = None) -> str:
        return self.limit_basis

    def _why_stable_given(self, parts: list[Part]) -> str:
        return "a step changes nothing" if self._without_a_search else self.search.evidence

    @cached_property
    def mode(self) -> np.ndarray | None:
        """What grows, with each field in its unit."""
        return self.finding.shape(()) if self.finding.shape else None

    def peak(self, part: Part) -> Peak | None:
        return None if self.mode is None else peak_of(self.layout.fields, self.layout.split(self.mode))


class LinearStability(GridStability):
    """A linear step. Noise is marched for at least so many `steps`."""

    limit_basis = "grid"

    @cached_property
    def operator(self) -> Any:
        return self.method.on_own_grid

    @property
    def expected_headroom(self) -> float:
        return headroom_of_linear_step(self.operator, self.operator.stage.is_unknown)

    @cached_property
    def search(self) -> OwnGrid:
        all_counts = {"exponential", "transient"} <= self.unstable_if
        return OwnGrid(
            self.operator, self._steps or USUAL_STEPS, self._is_thorough, self._suspects, all_counts
        )

    def start_from(self, other: Analysis) -> None:
        if not (isinstance(other, LinearStability) and other.operator.layout == self.operator.layout):
            return
        if mode := other.search.found:
            vector = self.operator.layout.scaled(mode.vector, other.operator.units / self.operator.units)
            self._suspects = [mode._replace(vector=vector)]

    @property
    def precision(self) -> float:
        if self.finding.kind == "transient":
            return PRECISION_OF_A_RUN / 4
        usual = _PRECISION_MATRIX_FREE if self.operator.matrix is None else _PRECISION_OF_A_MATRIX
        return max(NOISE_FLOOR * self.operator.accuracy, usual)

    @property
    def growth_rate(self) -> float:
        return float(np.log(self.finding.growth_factor)) if self.finding.eigenvalue is not None else np.nan
