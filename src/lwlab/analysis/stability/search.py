"""Maxima of smooth functions, climbed from the peaks of a grid of samples."""

from collections.abc import Callable

import numpy as np

from lwlab.numerics.operators import Array

Surface = Callable[[Array, Array], Array]

_PATTERN = np.linspace(-1.0, 1.0, 7)
_LINE = np.linspace(-1.0, 1.0, 9)
_GOLDEN = (3 - 5**0.5) / 2


def zoom(
    function: Surface, x: Array, y: Array, spacing: tuple[float, float], rounds: int = 12
) -> tuple[Array, ...]:
    """Climb from all the points `(x, y)` at once. Returns the value and the place that each has reached."""
    index = np.arange(x.size)
    for size in 1.2 * 0.4 ** np.arange(rounds):
        xs, ys = x[:, None] + size * spacing[0] * _PATTERN, y[:, None] + size * spacing[1] * _PATTERN
        values = function(xs[:, :, None], ys[:, None, :]).reshape(x.size, -1)
        j, k = np.divmod(values.argmax(axis=1), _PATTERN.size)
        x, y = xs[index, j], ys[index, k]
    return values.max(axis=1), x, y


def crests(function: Surface, radii: Array, angles: int) -> tuple[Array, Array]:
    """For each radius, the maximum of `function(radius, angle)` over all angles, and where it is.

    It finds a wedge far narrower than the `angles` samples, as long as the function rises towards it.
    """
    samples, radius = np.arange(angles) * (spacing := 2 * np.pi / angles), radii[:, None, None]
    values = function(radius, samples[None, None])[:, 0]
    before, after = np.roll(values, 1, axis=1), np.roll(values, -1, axis=1)
    promise = np.where(
        (values >= before) & (values >= after), 2 * values - np.minimum(before, after), -np.inf
    )
    angle = samples[np.argsort(-promise, axis=1, kind="stable")[:, :4]]
    for size in spacing * 0.25 ** np.arange(9):
        values = function(radius, angle[:, :, None] + size * _LINE)
        angle = angle + size * _LINE[values.argmax(axis=2)]
    best = values.max(axis=2).argmax(axis=1)
    return values.max(axis=(1, 2)), angle[np.arange(radii.size), best]


def golden_maximum(
    function: Callable[[float], float], low: float, high: float, rounds: int, enough: float = np.inf
) -> float:
    """Where a function with one peak is largest, or the first place at which it is `enough`."""
    best = low + _GOLDEN * (high - low)
    value = function(best)
    for _ in range(rounds):
        if value >= enough:
            break
        other = best + _GOLDEN * (high - best) if high - best > best - low else best - _GOLDEN * (best - low)
        if (new := function(other)) > value:
            best, other, value = other, best, new
        low, high = (other, high) if other < best else (low, other)
    return best
