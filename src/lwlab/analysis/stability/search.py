"""Maxima of smooth functions, climbed from the peaks of a grid of samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lwlab.numerics.operators import Array

Surface = Callable[[Array, Array], Array]

_PATTERN = np.linspace(-1.0, 1.0, 7)
_LINE = np.linspace(-1.0, 1.0, 9)
_GOLDEN = (3 - 5**0.5) / 2


class Summits(NamedTuple):
    heights: Array
    x: Array
    y: Array


def zoom(
    function: Surface, x: Array, y: Array, spacing: Array | tuple[float, float], rounds: int = 12
) -> Summits:
    """Climb from all the points `(x, y)` at once, each on a shrinking pattern of 7 by 7 samples."""
    index = np.arange(x.size)
    along_x, along_y = (each * _PATTERN if each else np.zeros(1) for each in spacing)
    for size in 1.2 * 0.4 ** np.arange(rounds):
        xs, ys = x[:, None] + size * along_x, y[:, None] + size * along_y
        values = function(xs[:, :, None], ys[:, None, :]).reshape(x.size, -1)
        j, k = np.divmod(values.argmax(axis=1), along_y.size)
        x, y = xs[index, j], ys[index, k]
    return Summits(values.max(axis=1), x, y)


def crests(function: Surface, radii: Array, angles: int) -> Array:
    """For each radius, the maximum of `function(radius, angle)` over all angles.

    Every peak among the `angles` samples is climbed. So a wedge far narrower than their spacing is found, as
    long as the function rises towards it.
    """
    spacing = 2 * np.pi / angles
    samples = spacing * np.arange(angles)
    values = function(radii[:, None], samples[None])
    highest = values.max(axis=1)
    is_peak = (values > np.roll(values, 1, axis=1)) & (values >= np.roll(values, -1, axis=1))
    circle, sample = np.nonzero(is_peak)
    angle = samples[sample]
    if angle.size:
        for size in spacing * 0.25 ** np.arange(9):
            values = function(radii[circle, None], angle[:, None] + size * _LINE)
            angle = angle + size * _LINE[values.argmax(axis=1)]
        np.maximum.at(highest, circle, values.max(axis=1))
    return highest


def golden_maximum(function: Callable[[float], float], low: float, high: float, rounds: int) -> float:
    """Where a function with one peak between `low` and `high` is largest."""
    best = low + _GOLDEN * (high - low)
    best_value = function(best)
    for _ in range(rounds):
        far_end = high if high - best > best - low else low
        other = best + _GOLDEN * (far_end - best)
        other_value = function(other)
        if other_value > best_value:
            best, other, best_value = other, best, other_value
        low, high = (other, high) if other < best else (low, other)
    return best
