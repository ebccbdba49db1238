"""The maximum of a smooth function of two variables: a grid, then a zoom on its best peaks."""

from collections.abc import Callable

import numpy as np

from lwlab.numerics.operators import Array

_PATTERN = np.linspace(-1.0, 1.0, 7)


def peaks(values: Array, x: Array, y: Array, below: float = np.inf) -> tuple[Array, Array]:
    """Where the four highest local maxima under `below` lie, for `values` sampled on `x` by `y`."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    neighbours = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    j, k = np.nonzero((values >= np.maximum.reduce(neighbours)) & (values < below))
    best = np.argsort(-values[j, k], kind="stable")[:4]
    return x[j[best]], y[k[best]]


def zoom(
    function: Callable[[Array, Array], Array], start: tuple[Array, Array], spacing: tuple[float, float]
) -> tuple[float, float, float]:
    """Climb from all starting points at once; return the best value and its place."""
    x, y = start
    index = np.arange(x.size)
    for size in 1.5 * 0.4 ** np.arange(16):
        xs, ys = x[:, None] + size * spacing[0] * _PATTERN, y[:, None] + size * spacing[1] * _PATTERN
        values = function(xs[:, :, None], ys[:, None, :]).reshape(x.size, -1)
        j, k = np.divmod(values.argmax(axis=1), _PATTERN.size)
        x, y = xs[index, j], ys[index, k]
    best = values.max(axis=1).argmax()
    return float(values.max()), float(x[best]), float(y[best])
