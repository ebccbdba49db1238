"""One corner of a quarter plane, between two sides: its eigenvalues outside a circle.

The general method puts the corner into boxes with zero ghost cells at their far sides. Where the structure
of the step gives the answer outright, that is taken instead.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.stability.box_modes import BoxModes, box_modes
from lwlab.analysis.stability.findings import STABLE, Finding
from lwlab.analysis.stability.half_line import HalfLine
from lwlab.analysis.stability.sides import Side
from lwlab.numerics.compiled.recipe import product_factors, stages_of
from lwlab.numerics.operators import Array, identity
from lwlab.numerics.step import Step

EFFORT = 3e10
"""Multiply-adds for one box: about two seconds."""
ECHOES = 1e-5, 3e-3
"""How much of an echo from the far sides a box should let through, and how much it may."""
_ON_THE_CIRCLE = 1e-10
HAS_MODE = "an eigenvalue of the corner lies outside the unit circle"


def has_mode(eigenvalue: complex, count: int | None) -> Finding:
    return Finding(
        "unstable", HAS_MODE, abs(eigenvalue), count, complex(eigenvalue.real, abs(eigenvalue.imag))
    )


ON_A_THRESHOLD = Finding("undecided", "the corner is on a threshold, within the truncation error")


class Corner:
    """`step` has the corner at cell `(0, 0)`, between the sides `x` and `y`, and zeros at the far sides."""

    def __init__(self, step: Step, x: Side, y: Side, effort: float = 1.0) -> None:
        self.step, self.sides, self.effort = step, (x, y), effort

    def finding(self, radius: float = 1.0, is_certifiable: bool = True) -> Finding:
        """About modes that grow by more than `radius` a step, as no mode of the plane or a side does.

        Unless the sides are stable, a mode can be exhibited but nothing else `is_certifiable`.
        """
        boundary = self.step.boundary
        if not self.step.corner_matters or (boundary.corner_factor == 1 and boundary.corner_weights is None):
            if any(side.is_mirror for side in self.sides):  # It is half of the other side's half plane.
                return STABLE
            if self.step.stages == 1 and all(side.is_passive for side in self.sides):  # A compression.
                return STABLE
            if (eigenvalues := self._separated_eigenvalues()) is not None:
                return _judge(eigenvalues, radius)
        return self.search_boxes(radius, is_certifiable)

    def _separated_eigenvalues(self) -> np.ndarray | None:
        """For a cross, those of `L` are sums of 1-D ones. For a product, those of `I + L` are products."""
        weights, (x, y) = self.step.increment, self.sides
        (rx, ry), centre = np.array(weights.shape) // 2, identity(weights.shape)

        def of_line(stencil: Array, side: Side) -> list[complex]:
            return HalfLine(stencil, side.rule, side.order, self.step.polynomial).eigenvalues()

        is_cross = not np.delete(np.delete(weights, rx, 0), ry, 1).any()
        if not is_cross and not (factors := product_factors(self.step.weights)):
            return None
        if x.order is not None or y.order is not None:
            return np.zeros(0, complex)
        if is_cross:
            points = np.add.outer(of_line(weights[:, ry], x), of_line((weights * (1 - centre))[rx], y))
        else:
            assert factors
            points = np.outer(of_line(factors[0], x), of_line(factors[1], y)) - 1
        return polyval(points.ravel().astype(complex), self.step.polynomial)

    @cached_property
    def _smallest_box(self) -> np.ndarray:
        return 12 + np.array(self.step.weights.shape) + 2 * np.array(self.step.boundary.depth)

    def _power(self, box: np.ndarray) -> int:
        """Twice the steps in which the flow leaves the box by the shorter way."""
        weights = self.step.increment * self.step.polynomial[1]
        speeds = [
            abs(weights.sum(axis=1 - axis) @ (np.arange(n) - n // 2)) for axis, n in enumerate(weights.shape)
        ]
        return int(np.clip((2 * box / np.maximum(speeds, 1e-9)).min(), 1024, 2**20))

    def _powers_affordable(self, box: np.ndarray) -> int:
        return int(self.effort * EFFORT / (self._cost_of_a_cell * box.prod() * self._power(box)))

    @cached_property
    def _cost_of_a_cell(self) -> int:
        return max(8, sum(stage.form.multiply_adds for stage in stages_of(self.step, self.step.weights)))

    @cached_property
    def _faithful_box(self) -> np.ndarray | None:
        """One in which the corner hardly hears the far sides, if it can be afforded."""
        lengths = np.minimum([side.decay_length for side in self.sides], 1e5)
        for echo in ECHOES:
            box = np.maximum(self._smallest_box, np.ceil(-math.log(echo) * lengths)).astype(int)
            if self._powers_affordable(box) >= 8:
                return box
        return None

    def search_boxes(self, radius: float = 1.0, is_certifiable: bool = True) -> Finding:
        """Double the box until the leading mode, if there is one, is known to be inside or outside."""
        faithful = self._faithful_box if is_certifiable else None
        box, before = self._smallest_box if faithful is None else faithful, None
        finding = Finding("undecided", "the corner needs a larger box than the effort allows")
        for _ in range(4 if is_certifiable else 3):
            if (affordable := self._powers_affordable(box)) < 4:
                break
            found = self.modes_in(box, radius, min(affordable, 48))
            if not found.eigenvalues.size and (found.is_complete or not is_certifiable):
                if faithful is not None or not is_certifiable:
                    return STABLE
                if before is not None:  # Larger boxes that still are not faithful would hardly show more.
                    break
            elif found.eigenvalues.size and before is not None and before.eigenvalues.size:
                leading = found.eigenvalues[0]
                error = 4 * abs(before.eigenvalues - leading).min() + _ON_THE_CIRCLE * radius
                if abs(leading) - error > radius:
                    count = int((abs(found.eigenvalues) > radius).sum())
                    finding = has_mode(leading, count if found.is_complete else None)
                    if error < 1e-7 * abs(leading):
                        break
                elif abs(leading) + error < radius and found.is_complete and faithful is not None:
                    return STABLE
                elif error < 2 * _ON_THE_CIRCLE * radius:
                    return ON_A_THRESHOLD if abs(leading) + error >= radius else finding
            box, before = 2 * box, found
        return finding

    def modes_in(self, box: np.ndarray, radius: float = 1.0, most: int = 48) -> BoxModes:
        """Those of a box that belong to this corner, and not to one of its other three."""
        found = box_modes(self.step, (int(box[0]), int(box[1])), self._power(box), radius, most)
        peaks = np.unravel_index(abs(found.shapes).reshape(-1, box.prod()).argmax(axis=1), box)
        is_own = (2 * peaks[0] < box[0]) & (2 * peaks[1] < box[1])
        return BoxModes(found.eigenvalues[is_own], found.shapes[is_own], found.is_complete)


def _judge(eigenvalues: np.ndarray, radius: float) -> Finding:
    sizes = abs(eigenvalues) / radius
    if sizes.max(initial=0.0) > 1 + _ON_THE_CIRCLE:
        return has_mode(eigenvalues[sizes.argmax()], int((sizes > 1).sum()))
    return ON_A_THRESHOLD if sizes.max(initial=0.0) > 1 - _ON_THE_CIRCLE else STABLE
