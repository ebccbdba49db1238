"""The search for a certificate: an energy that one step lowers, by a sum of squares."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from lwlab.certificates import checker
from lwlab.certificates.energies import Energy, EnergyFamily, families
from lwlab.certificates.forms import NORM, collected, loss_of, window_for
from lwlab.certificates.method import ExactMethod
from lwlab.certificates.squares import Squares

_MOST_CELLS = 36
"""The largest window of the interior. A search takes seconds there, and grows like its sixth power."""
_DIGITS = 2, 3, 5, 9
"""The decimals to which weights are rounded, in the order in which they are tried."""


class Proof(NamedTuple):
    certificate: dict[str, Any]
    energy: str
    growth_bound: float
    corners: Sequence[Fraction]
    """The one corner coefficient, or the ends of the interval, for which it holds."""


def prove(
    method: ExactMethod, corners: Sequence[Fraction] = (), most_cells: int = _MOST_CELLS
) -> Proof | None:
    """Return a proof that `checker` has accepted, with the simplest energy that gives one.

    If two `corners` are given, it holds for all values between them.
    """
    methods = [replace(method, corner=corner) for corner in corners or [method.corner]]
    stated = method.statement() | ({"corner": list(map(str, corners))} if corners else {})
    if method.sides and not _has_squares_in_the_plane(method):
        return None
    for family in families(method.sides, is_a_line=method.weights.shape[1] == 1):
        for energy, losses in _candidates(methods, family, most_cells):
            if fields := energy.fields():
                certificate = stated | fields | dict(zip(("loss", "other_loss"), losses, strict=False))
                with suppress(ValueError):
                    return Proof(
                        certificate,
                        energy.in_words,
                        checker.growth_bound(certificate),
                        [one.corner for one in methods],
                    )
    return None


def prove_interval(method: ExactMethod, corners: Sequence[Fraction]) -> Proof | None:
    """Return one proof for a long stretch of the sorted `corners`, round the one nearest to 1."""

    @cache
    def between(low: int, high: int) -> Proof | None:
        return prove(method, (corners[low], corners[high]), most_cells) if low < high else None

    if len(corners) < 2:
        return None
    most_cells = min(
        _MOST_CELLS, math.prod(size + 1 for size in window_for([loss_of(NORM, method.in_floats())]))
    )
    middle, last = min(range(len(corners)), key=lambda n: abs(corners[n] - 1)), len(corners) - 1
    if whole := between(0, last):
        return whole
    high = middle + bisect_left(range(middle + 1, last + 1), True, key=lambda n: not between(middle, n))
    low = middle - bisect_left(range(middle - 1, -1, -1), True, key=lambda n: not between(n, high))
    return between(low, high)


def _has_squares_in_the_plane(method: ExactMethod) -> bool:
    """The interior alone is quick to test, and no energy near the sides makes up for its failure."""
    return next(_candidates([replace(method, rules=())], EnergyFamily([], 0), _MOST_CELLS), None) is not None


def _candidates(
    methods: Sequence[ExactMethod], family: EnergyFamily, most_cells: int
) -> Iterator[tuple[Energy, list[Any]]]:
    """Yield energies of a family whose loss is exactly a sum of squares, with each method's pieces."""
    sides, exact = methods[0].sides, loss_of(NORM, methods[0])
    in_floats = [method.in_floats() for method in methods]
    if not exact:
        return
    widest = window_for(loss_of(form, in_floats[0]) for form in (NORM, *family.forms[-1:]))
    if math.prod(widest) > most_cells:
        return
    losses = [[loss_of(form, method) for form in (NORM, *family.forms)] for method in in_floats]
    window = window_for(loss for of_method in losses for loss in of_method)
    squares = Squares(exact, window, sides)
    if math.prod(window) > most_cells or not squares.pieces or not (found := squares.search(losses)):
        return
    multiples, matrices = found
    for digits in _DIGITS if family.is_diagonal and family.forms else _DIGITS[-1:]:
        rounded = [Fraction(round(multiple * 10**digits), 10**digits) for multiple in multiples]
        terms = [
            (term, multiple * value)
            for multiple, form in zip(rounded, family.forms, strict=True)
            for term, value in form.items()
        ]
        form = collected([*NORM.items(), *terms], sides)
        pieces = [
            squares.exactly(loss_of(form, method), near)
            for method, near in zip(methods, matrices, strict=True)
        ]
        if all(pieces):
            yield Energy(form, family, sides), pieces
