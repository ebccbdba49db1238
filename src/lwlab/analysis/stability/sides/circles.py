"""The determinant of two opposite sides round a circle of `z`: its winding number, its valleys, its zeros."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.stability.sides.strip import Line
from lwlab.numerics.integrators import preimages
from lwlab.numerics.operators import Array

_LARGEST_CHANGE = 0.7
"""Samples are added until no factor's log changes by more between two. A valley's floor is then within 6%."""
_GRADING = 2.5
"""No gap may be this many times its neighbour. Otherwise a double zero in its middle could go unseen."""
_FINEST, _MOST_SAMPLES = 0.02, 8000
"""A circle is given up at a gap of this share of its distance from the unit one, or at this many samples."""
_SHARP = 100
"""A valley whose samples are within this many of those distances may hold a zero on the unit circle."""
_NEWTON_STEPS = 30


class Valley(NamedTuple):
    factor: int
    angle: float
    floor: float
    """The log of the factor's modulus."""
    is_sharp: bool


@dataclass(frozen=True)
class Circle:
    line: Line
    offset: float
    """The log of its radius, less that of the circle that it closes in on."""
    angles: Array
    logs: np.ndarray
    is_complete: bool

    @cached_property
    def zeros(self) -> list[int]:
        """Those of each factor outside it, less its poles. At infinity each held value leaves a `1 / z`."""
        turns = _changes(self.logs).imag.sum(axis=0) / (2 * np.pi)
        held = [int((~window.is_free).sum()) for window in self.line.strip.windows]
        return [-round(each) - count for each, count in zip(turns, [*held, 0], strict=True)]

    @cached_property
    def valleys(self) -> list[Valley]:
        heights, gaps = self.logs.real[:-1], np.diff(self.angles)
        before, after = np.roll(heights, 1, axis=0), np.roll(heights, -1, axis=0)
        is_valley = (heights < before) & (heights <= after) & (np.maximum(before, after) > heights + 1e-5)
        return [
            Valley(factor, self.angles[i], heights[i, factor], gaps[i] < _SHARP * self.offset)
            for i, factor in np.argwhere(is_valley).tolist()
        ]

    def level_of(self, valley: Valley) -> float:
        """The floor of this circle's valley that continues one of a nearby frequency's."""
        there = float(np.interp(valley.angle, self.angles, self.logs[:, valley.factor].real))
        alike = [each for each in self.valleys if each.factor == valley.factor]
        nearest = min(alike, key=lambda each: abs(np.sin((each.angle - valley.angle) / 2)), default=None)
        return min(there, nearest.floor) if nearest else there


def _changes(logs: np.ndarray) -> np.ndarray:
    changes = np.diff(logs, axis=0)
    return changes.real + 1j * ((changes.imag + np.pi) % (2 * np.pi) - np.pi)


def go_round(line: Line, polynomial: Array, radius: float, offset: float, size: float) -> Circle:
    """`offset` outside `radius`. The first samples crowd towards `z = 1` if the `size` of `L` is small."""

    def logs_at(angles: Array) -> np.ndarray:
        points = preimages(polynomial, radius * np.exp(offset + 1j * angles))
        return line.log_factors(points.reshape(angles.size, -1)).sum(axis=1)

    stretch = np.arcsinh(np.pi / size)
    angles = size * np.sinh(np.linspace(-stretch, stretch, 2 * int(16 * stretch) + 1))
    bands = polyval(line.mid_band, polynomial)  # Those of slow waves would fit between two samples.
    for angle in np.angle(bands[abs(bands) > 0.9 * radius]):
        if abs(angles - angle).min() > 1e-3 * size:
            angles = np.sort(np.append(angles, angle))
    logs = logs_at(angles)
    while np.isfinite(logs).all() and angles.size < _MOST_SAMPLES:
        gaps = np.diff(angles)
        is_wide = abs(_changes(logs)).max(axis=1) > _LARGEST_CHANGE
        if (gaps[is_wide] < _FINEST * offset).any():
            break
        is_wide |= gaps > _GRADING * np.minimum(np.roll(gaps, 1), np.roll(gaps, -1))
        if not is_wide.any():
            return Circle(line, offset, angles, logs, is_complete=True)
        wide = np.flatnonzero(is_wide)
        middles = angles[wide] + gaps[wide] / 2
        angles, logs = (
            np.insert(angles, wide + 1, middles),
            np.insert(logs, wide + 1, logs_at(middles), axis=0),
        )
    return Circle(line, offset, angles, logs, is_complete=False)


def floor_near(circle: Circle, polynomial: Array, valley: Valley, width: float) -> float:
    """That of a valley which the circle's samples may have passed over, within `width` of another's angle."""
    angle, floor = valley.angle, np.inf
    while width > circle.offset / 4:
        angles = angle + np.linspace(-width, width, 201)
        points = preimages(polynomial, np.exp(circle.offset + 1j * angles)).reshape(angles.size, -1)
        heights = circle.line.log_factors(points).sum(axis=1)[:, valley.factor].real
        angle, floor, width = angles[heights.argmin()], heights.min(), width / 50
    return float(floor)


def zeros_from(line: Line, polynomial: Array, radius: float, starts: np.ndarray) -> np.ndarray:
    """The zeros outside `radius` to which some of `starts` lead, fastest first.

    Schroeder's variant of Newton's method is as fast at the double zeros of two sides that are alike.
    """

    def margin(points: np.ndarray) -> Array:
        return abs(polyval(points, polynomial)) - radius

    points, found = starts[margin(starts) > 0], np.zeros(0, complex)
    with np.errstate(all="ignore"):
        for remaining in range(_NEWTON_STEPS, 0, -1):
            if not points.size:
                break
            width = np.minimum(1e-3 * margin(points), 1e-4 * (1 + abs(points)))
            logs = line.log_factors(points + np.outer([-1, 0, 1], width)).sum(axis=-1)
            left, value, right = np.exp(logs - logs[2])
            slope, bend = (right - left) / 2, right - 2 * value + left
            moves = -width * value * slope / (slope**2 - value * bend)
            # Rounding keeps a zero of higher order from settling any further than the width.
            has_arrived = (abs(moves) < (1e-4 if remaining > 1 else 1.0) * width) & (abs(value) < 0.9)
            found = np.append(found, (points + moves)[has_arrived])
            for _ in range(3):
                moves = np.where(margin(points + moves) > 0, moves, moves / 3)
            points = (points + moves)[~has_arrived]
            points = points[(margin(points) > 0) & (abs(points) < 1e100)]
    return found[np.argsort(-margin(found))]
