"""Whether the powers of a system's step grow at a side, although no mode does.

Kreiss's bound `(|z| - 1) |(z - A)^-1|` is a lower bound of `sup |A^n|`. If it grows like `(|z| - 1)^-p`
towards some point of the unit circle, the powers grow like `n^p`. Walls, glancing waves and surface waves put
zeros of the determinant on the circle at which it stays level. Growth counts if its power is above the
plane's there.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lwlab.analysis.stability.findings import in_quarters
from lwlab.analysis.stability.plane.blocks import NEAR_DRIFT
from lwlab.analysis.stability.sides.circles import Circle
from lwlab.analysis.stability.sides.strip import Line, Strip
from lwlab.numerics.integrators import preimages
from lwlab.numerics.operators import Array

_LEVEL, _RISING, _STEADY = 0.15, 0.2, 0.25
"""A bound is level if its power is below the first. It rises if on both pairs of circles it is above the
second, and the two differ by less than the third. Between those, the side is undecided."""
_LARGE = 2.0
"""A smaller bound says nothing: that of a mirror is about 1."""
_BAND = 0.01
"""Growth away from 0 and pi must span this much. At a single frequency, a zero may only come close."""
_LONG_WAVES = np.array([0.002, 0.008, 0.032])
"""These distances from a frequency that is not damped show what a scheme does as its damping vanishes."""
_DISTANCES = np.geomspace(1e-6, 1e-2, 9)
"""There the bound is the largest over these distances from the circle, relative to the size of `L`."""
_UNBOUNDED, _DOUBTFUL = 0.5, 0.25
"""It has no bound if it grows like that power of the wavelength twice in a row. A reflection that is infinite
in the limit gives 1. Above the second power, the side is undecided."""


class Suspect(NamedTuple):
    """A place at which the bound is not level."""

    end: int
    eta: float
    point: complex
    order: float
    """`p`, or 0 if it is not known to grow."""


def approaches(undamped: Iterable[float]) -> list[list[float]]:
    """For each side of each of those frequencies, three beside it, the closest first."""
    triples = (eta + sign * _LONG_WAVES for eta in undamped for sign in (1, -1))
    return [triple.tolist() for triple in triples if 0 < triple[0] < np.pi]


class KreissBounds:
    def __init__(self, strip: Strip, polynomial: Array, size: float, has_drift: bool) -> None:
        self._strip, self._polynomial, self._size, self._has_drift = strip, polynomial, size, has_drift

    def suspects(self, circles: Mapping[float, Circle], triples: list[list[float]]) -> list[Suspect]:
        """`circles` has, by frequency, one round which the determinant has been followed.

        `triples` are the `approaches`. One that lacks a circle has a mode, or is undecided, already.
        """
        found = [each for eta, circle in circles.items() for each in self._at_zeros(eta, circle)]
        real = [eta for eta in (0.0, np.pi) if eta in circles]
        complete = [[circles[eta] for eta in triple] for triple in triples if set(triple) <= circles.keys()]
        of_long_waves = [each for triple in complete for each in self._of_long_waves(triple)]

        def is_borne_out(suspect: Suspect) -> bool:
            etas = [each.eta for each in found if each.end == suspect.end and each.order]
            return bool(set(etas) & set(real)) or np.ptp([suspect.eta, *etas]) > _BAND

        def with_exact_order(suspect: Suspect) -> Suspect:
            """That at a real frequency stands for its neighbours, whose own are rough."""
            exact = [
                each.order
                for each in found
                if each.order and each.end == suspect.end and each.eta in real
                if abs(each.eta - suspect.eta) < 2 * _LONG_WAVES[-1]
            ]
            return suspect._replace(order=min(suspect.order, max(exact))) if exact else suspect

        borne_out = [each if is_borne_out(each) else each._replace(order=0.0) for each in found]
        return list(map(with_exact_order, borne_out + of_long_waves))

    def _bounds(self, eta: float, offsets: Array, angles: Array) -> tuple[Array, np.ndarray]:
        """By offset, angle and side: the bound, and the value of `lambda` that gives it."""
        points = preimages(self._polynomial, np.exp(np.add.outer(offsets, 1j * angles)).ravel())
        points = points.reshape(offsets.size, angles.size, -1)
        resolvents = Line(self._strip.in_even_groups, eta).resolvents(points)
        worst = np.take_along_axis(points, resolvents.argmax(axis=2), axis=2)
        return offsets[:, None, None] * resolvents.max(axis=2), worst

    def _at_zeros(self, eta: float, circle: Circle) -> Iterator[Suspect]:
        """The bound is taken on three ever closer circles."""
        angles = circle.angles_of([valley for valley in circle.valleys if valley.is_sharp])
        if (self._bounds(eta, np.array([circle.offset]), angles)[0] <= _LARGE).all():
            return
        ratio = 10.0 if circle.offset < 1e-4 * self._size else 2.0  # The furthest must still be close.
        bounds, points = self._bounds(eta, circle.offset * ratio ** np.arange(3), angles)
        for (index, end), closest in np.ndenumerate(bounds[0]):
            if closest <= _LARGE:
                continue
            near, far = (np.log(a / b) / np.log(ratio) for a, b in pairwise(bounds[:, index, end]))
            allowed = float(self._has_drift and np.hypot(eta, angles[index]) < NEAR_DRIFT)
            is_rising = min(near, far) - allowed > _RISING and abs(near - far) < _STEADY
            if is_rising or not near - allowed < _LEVEL:
                yield Suspect(end, eta, points[0, index, end], in_quarters(near) if is_rising else 0.0)

    def _of_long_waves(self, circles: list[Circle]) -> Iterator[Suspect]:
        """Damping may keep a zero inside at every frequency, and yet let it reach the circle in the limit."""
        peaks: list[Array] = []
        offsets, distances, places = self._size * _DISTANCES, [], []
        has_drift = self._has_drift and circles[0].line.eta < NEAR_DRIFT
        for circle in circles:
            angles = circle.angles_of(circle.valleys)
            bounds, points = self._bounds(circle.line.eta, offsets, angles)
            if has_drift:  # The plane's own bound is like 1 / |z - 1|.
                bounds *= np.minimum(1.0, np.hypot(offsets[:, None], angles))[:, :, None]
            if not peaks and (bounds <= _LARGE).all():
                return
            bounds, points = bounds.reshape(-1, 2), points.reshape(-1, 2)
            peaks.append(bounds.max(axis=0))
            distances.append(offsets.repeat(angles.size)[bounds.argmax(axis=0)])
            places.append(points[bounds.argmax(axis=0), [0, 1]])

        for end, (longest, middle, shortest) in enumerate(np.transpose(peaks)):
            if longest <= _LARGE:
                continue
            near, far = (np.log(a / b) / np.log(4) for a, b in ((longest, middle), (middle, shortest)))
            closing_in = np.log(distances[2][end] / distances[0][end])
            if min(near, far) > _UNBOUNDED and closing_in > 0:
                order = in_quarters(np.log(longest / shortest) / closing_in) + has_drift
                yield Suspect(end, circles[2].line.eta, places[2][end], order)
            elif not near < _DOUBTFUL:
                yield Suspect(end, circles[0].line.eta, places[0][end], 0.0)
