"""The determinant of two opposite sides round a circle of `z`: its winding number, its valleys, its zeros."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.stability.sides.strip import Line
from lwlab.numerics.compiled.jit import entry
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
_AS_NEAR = 1.25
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

    def angles_of(self, valleys: list[Valley]) -> Array:
        """With 0 and pi, and without mirror images."""
        angles = np.array([0.0, np.pi, *(valley.angle for valley in valleys)])
        return np.unique(abs(angles) if self.line.is_mirrored else angles)

    def partner_of(self, valley: Valley) -> Valley:
        """The valley here that continues one of a nearby frequency, or else the sample at its angle.

        Valleys may travel in close pairs, so the lowest is taken of all that are about as near as the
        nearest.
        """
        there = float(np.interp(valley.angle, self.angles, self.logs[:, valley.factor].real))
        alike = [each for each in self.valleys if each.factor == valley.factor]
        distances = np.array([abs(math.sin((each.angle - valley.angle) / 2)) for each in alike])
        near = np.flatnonzero(distances <= _AS_NEAR * distances.min(initial=1.0))
        return min(
            [*(alike[index] for index in near), valley._replace(floor=there)], key=lambda each: each.floor
        )


def _changes(logs: np.ndarray) -> np.ndarray:
    changes = np.diff(logs, axis=0)
    return changes.real + 1j * ((changes.imag + np.pi) % (2 * np.pi) - np.pi)


@entry
def _widest_changes(logs: np.ndarray, changes: Array) -> None:
    """For each gap, that of any factor's log."""
    for gap in range(len(changes)):
        changes[gap] = 0.0
        for factor in range(logs.shape[1]):
            change = logs[gap + 1, factor] - logs[gap, factor]
            turn = change.imag - 2 * math.pi * math.floor(change.imag / (2 * math.pi) + 0.5)
            changes[gap] = max(changes[gap], math.sqrt(change.real**2 + turn**2))


def _first_angles(line: Line, polynomial: Array, radius: float, size: float) -> Array:
    """They crowd towards `z = 1` if the `size` of `L` is small. Of a mirrored line, the upper half."""
    stretch = math.asinh(math.pi / size)
    upper = size * np.sinh(np.linspace(0, stretch, int(16 * stretch) + 1))
    angles = upper if line.is_mirrored else np.append(-upper[:0:-1], upper)
    bands = polyval(line.mid_band, polynomial)  # Those of slow waves would fit between two samples.
    for angle in np.angle(bands[abs(bands) > 0.9 * radius]):
        if angle > angles[0] and abs(angles - angle).min() > 1e-3 * size:
            angles = np.sort(np.append(angles, angle))
    return angles


def go_round(line: Line, polynomial: Array, radius: float, offset: float, size: float) -> Circle:
    """`offset` outside `radius`."""

    def logs_at(angles: Array) -> np.ndarray:
        points = preimages(polynomial, radius * np.exp(offset + 1j * angles))
        return line.log_factors(points).sum(axis=1)

    angles = _first_angles(line, polynomial, radius, size)
    logs, is_complete = logs_at(angles), False
    while np.isfinite(logs.sum()) and angles.size * (1 + line.is_mirrored) < _MOST_SAMPLES:
        gaps = angles[1:] - angles[:-1]
        _widest_changes(logs, changes := np.empty(gaps.size))
        is_wide = changes > _LARGEST_CHANGE
        if (gaps[is_wide] < _FINEST * offset).any():
            break
        around = np.concatenate(
            [gaps[:1], gaps, gaps[-1:]] if line.is_mirrored else [gaps[-1:], gaps, gaps[:1]]
        )
        is_wide |= gaps > _GRADING * np.minimum(around[:-2], around[2:])
        if is_complete := not is_wide.any():
            break
        middles = (angles[:-1] + gaps / 2)[is_wide]
        angles, logs = np.concatenate([angles, middles]), np.concatenate([logs, logs_at(middles)])
        order = angles.argsort(kind="stable")
        angles, logs = angles[order], logs.take(order, axis=0)
    if line.is_mirrored:
        angles, logs = np.append(-angles[:0:-1], angles), np.concatenate([logs[:0:-1].conj(), logs])
    return Circle(line, offset, angles, logs, is_complete)


def floor_near(circle: Circle, polynomial: Array, valley: Valley, width: float) -> float:
    """The lowest value within `width` of the valley's angle, which the samples may have passed over."""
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
