"""How a step is computed with the fewest operations: its stages, and the form of each one's sum.

A `Form` is all that the kernel is specialised to. It is read off the weights, so a user's scheme gains as
much as a built-in one. The numbers stay data, so one kernel serves every Courant number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lwlab.numerics.operators import Array, identity
from lwlab.numerics.step import Step

Offset = tuple[int, int]


class Term(NamedTuple):
    """One weight, times the cell at `offset` plus `opposite` times the cell opposite to it.

    Adding two cells before they are multiplied moves work from the busy multiply-add units to the adders.
    """

    offset: Offset
    opposite: int = 0
    written: int = 0
    """The field that it adds to."""
    read: int = 0


class Form(NamedTuple):
    """A new value is the sum of `terms`, and of a product stencil on `rows` by `columns` if they are given.

    A product is summed over its rows once for each column of cells, so 6 by 6 weights cost 12 operations.
    """

    terms: tuple[Term, ...]
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    adds_field: bool
    """Whether the field at the start of the step is added too."""
    takes_norms: bool
    fields: int = 1
    spares_ends: bool = False
    """Whether some cells at the ends of a row have weights of their own, and so are left as they are."""

    @property
    def multiply_adds(self) -> int:
        return len(self.terms) + len(self.rows) + len(self.columns) + self.takes_norms * self.fields


class Stage(NamedTuple):
    form: Form
    weights: list[float]
    """Those of the terms, the rows and the columns, in that order."""
    scale: float
    """The stage's values times this are the partial sum of Horner's rule."""
    factor: float
    """The stage is this times `L` of the stage before, plus `kept` times the step's first state."""
    kept: float


def stages_of(step: Step, weights: Array) -> list[Stage]:
    """Horner's rule for `R(L)`, each partial sum divided by its constant so that the field is added as it is.

    `weights` are those of `step`, or others that act in the same way on the grid at hand.
    """
    *lower, scale = step.polynomial.tolist()
    stages: list[Stage] = []
    spares_ends = step.own_rows is not None and any(step.own_rows.depths[1])
    for coefficient in reversed(lower):
        is_last = len(stages) == step.stages - 1
        new_scale = 1.0 if is_last else coefficient or 1.0
        factor, kept = scale / new_scale, coefficient / new_scale
        if is_last and stages and kept not in (0, 1):
            raise ValueError("the constant of an integrator's polynomial must be 1")
        # The first stage reads the field itself, so adding it is part of the centre weight.
        centre = kept - factor if not stages else -factor
        terms, rows, columns, numbers = _cheapest_sum(factor * weights, centre)
        form = Form(terms, rows, columns, bool(stages and kept), is_last, step.fields, spares_ends)
        stages.append(Stage(form, numbers, new_scale, factor, kept))
        scale = new_scale
    return stages


def product_factors(weights: Array) -> tuple[Array, Array] | None:
    """A column and a row whose outer product is `weights` but for rounding, if there are any."""
    j, k = np.unravel_index(abs(weights).argmax(), weights.shape)
    column, row = weights[:, k], weights[j] / (weights[j, k] or 1.0)
    is_product = (abs(np.outer(column, row) - weights) <= 2e-15 * abs(weights)).all()
    return (column, row) if is_product else None


def _cheapest_sum(
    weights: Array, centre: float
) -> tuple[tuple[Term, ...], tuple[int, ...], tuple[int, ...], list[float]]:
    plane = weights.reshape(*weights.shape[:2], -1)
    if plane.shape[2] == 1 and np.count_nonzero(weights) > 9 and (factors := product_factors(plane[:, :, 0])):
        rows, columns = (tuple((np.flatnonzero(each) - each.size // 2).tolist()) for each in factors)
        if min(len(rows), len(columns)) > 1:
            numbers = [centre] * bool(centre) + [x for each in factors for x in each.tolist() if x]
            return (Term((0, 0)),) * bool(centre), rows, columns, numbers

    blocks = (weights + centre * identity(weights.shape)).reshape(
        *weights.shape[:2], *weights.shape[2:] or (1, 1)
    )
    terms: dict[Term, float] = {}
    for written in range(blocks.shape[2]):
        of_field = {
            Term(offset, opposite, written, read): weight
            for read in range(blocks.shape[3])
            for offset, opposite, weight in _folded(blocks[:, :, written, read].tolist())
        }
        terms |= of_field or {Term((0, 0), 0, written, written): 0.0}
    return tuple(terms), (), (), list(terms.values())


def _folded(values: list[list[float]]) -> Iterator[tuple[Offset, int, float]]:
    """The weights that are not zero. Two of one size at opposite offsets make one term."""
    rx, ry = len(values) // 2, len(values[0]) // 2
    for j, row in enumerate(values):
        for k, weight in enumerate(row):
            offset, other = (j - rx, k - ry), values[-1 - j][-1 - k]
            if weight and (offset == (0, 0) or abs(weight) != abs(other)):
                yield offset, 0, weight
            elif weight and offset < (0, 0):
                yield offset, 1 if weight == other else -1, weight
