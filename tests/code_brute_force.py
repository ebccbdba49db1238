"""What a function does, by whole matrices and by long runs of the function itself. It uses no lwlab."""

import inspect
from math import factorial, log

import numpy as np

_STAGES = {"euler": 1, "rk2": 2, "rk3": 3, "rk4": 4}
_SCATTER = 3e-4
"""Rounding scatters the Jordan blocks at z = 1, of a drift or of boundary data."""
_ALONG = 19
"""The cells along a side, for a strip. A step of four stages reaches neither end from the middle."""


class Code:
    def __init__(self, keys):
        self.keys, self.dimensions = keys, keys["dimensions"]
        self.function = keys.get("update") or keys["rhs"]
        fields = keys.get("fields") or list(inspect.signature(self.function).parameters)[:-1]
        self.extras = (
            list(fields.values()) if isinstance(fields, dict) else [[0] * self.dimensions] * len(fields)
        )
        self.grid = tuple(map(int, str(keys["grid"]).split("x")))

    def zeros(self, grid):
        """All fields in one array, which has room for the largest."""
        return np.zeros((len(self.extras), *(grid + np.max(self.extras, axis=0))))

    def _called(self, state, **arguments):
        grid = state.shape[1:] - np.max(self.extras, axis=0)
        cells = [tuple(map(slice, grid + extra)) for extra in self.extras]
        fields = [each[where].copy() for each, where in zip(state, cells, strict=True)]
        new = np.zeros_like(state)
        for each, where, values in zip(
            new, cells, self.function(*fields, **arguments) or fields, strict=True
        ):
            each[where] = values
        return new

    def step(self, state):
        if "update" in self.keys:
            return self._called(state, cfl=self.keys["cfl"])
        total = term = state
        for order in range(1, _STAGES[self.keys["integrator"]] + 1):
            term = self.keys["cfl"] * self._called(term)
            total = total + term / factorial(order)
        return total

    def responses(self, grid, cells):
        """To an impulse in each of those cells, which are indices into a state."""
        for cell in cells:
            impulse = self.zeros(grid)
            impulse[cell] = 1.0
            yield self.step(impulse)

    def matrix(self, grid):
        columns = self.responses(grid, np.ndindex(self.zeros(grid).shape))
        return np.array([column.ravel() for column in columns]).T

    def strip(self, axis, size):
        """A function from the frequency along the sides to the matrix across them, by field and then cell."""
        grid = (size,) if self.dimensions == 1 else (size, _ALONG)[:: 1 - 2 * axis]
        shape = self.zeros(grid).shape
        middle = [_ALONG // 2] * (self.dimensions - 1)
        cells = [
            (field, *[j, *middle][:: 1 - 2 * axis])
            for field in range(shape[0])
            for j in range(shape[1 + axis])
        ]
        columns = np.array(
            [np.moveaxis(each, 1 + axis, 1).reshape(len(cells), -1) for each in self.responses(grid, cells)]
        )
        offsets = np.arange(columns.shape[2]) - sum(middle)
        return lambda eta: (columns @ np.exp(-1j * eta * offsets)).T

    def symbols(self, counts):
        """The whole plane's matrix at each frequency of a grid."""
        grid, fields = (_ALONG,) * self.dimensions, len(self.extras)
        cells = [(field, *(_ALONG // 2,) * self.dimensions) for field in range(fields)]
        axes = tuple(range(-self.dimensions, 0))
        spectra = np.fft.fftn(np.array(list(self.responses(grid, cells))), (counts,) * self.dimensions, axes)
        return np.moveaxis(spectra, (0, 1), (-1, -2))  # The shift to the middle changes no modulus.

    def run(self, grid, steps):
        """The rate of noise over the second half of a run, and the last state."""
        state, logs = np.random.default_rng(0).normal(size=self.zeros(grid).shape), [0.0]
        for _ in range(steps):
            state = self.step(state)
            if not (norm := np.linalg.norm(state)) or logs[-1] < -60:
                return -1.0, state
            state /= norm
            logs.append(logs[-1] + log(norm))
            if logs[-1] > 400:
                break
        half, stretch = len(logs) // 2, len(logs) // 10
        return np.expm1((max(logs[-stretch:]) - max(logs[-half - stretch : -half])) / half), state

    @property
    def etas(self):
        return np.linspace(0, np.pi, 9) if self.dimensions == 2 else [0.0]


def plane_rate(code, is_careful):
    counts = (240 if is_careful else 48) * (1 if code.dimensions == 2 else 16)
    return abs(np.linalg.eigvals(code.symbols(counts))).max() - 1


def _rates_by_end(matrix, fields):
    """Of the fastest modes that have much of their weight in the first, and in the last, quarter."""
    values, vectors = np.linalg.eig(matrix)
    values = np.where(abs(values - 1) > _SCATTER, values, 1)
    weights = (abs(vectors) ** 2).reshape(fields, -1, len(values)).sum(axis=0)
    quarter = len(weights) // 4
    return [
        abs(values[part.sum(axis=0) > 0.3]).max(initial=0.0) - 1
        for part in (weights[:quarter], weights[-quarter:])
    ]


def side_rates(code, axis, is_careful):
    """For both ends. A mode counts if it keeps its rate on a strip three times as wide."""
    size, fields = 60 if is_careful else 20, len(code.extras)
    strip = code.strip(axis, size)
    etas = np.linspace(0, np.pi, 8 * len(code.etas) - 7 if is_careful else len(code.etas))
    rates = np.array([_rates_by_end(strip(eta), fields) for eta in etas])
    if rates.max() < 1e-6:
        return [0.0, 0.0]
    wide = code.strip(axis, 3 * size)
    kept = [_rates_by_end(wide(etas[rates[:, end].argmax()]), fields)[end] for end in (0, 1)]
    return [
        rate if rate > 0.7 * first > 1e-6 else 0.0
        for rate, first in zip(kept, rates.max(axis=0), strict=True)
    ]


def _without_data(matrix, fields):
    """Without the cells that the middle half of the line never influences."""
    size = len(matrix) // fields
    is_reached = np.tile(abs(np.arange(size) - size / 2) < size / 2 - 4, fields)
    for _ in range(8):
        is_reached |= (abs(matrix[:, is_reached]) > 1e-13).any(axis=1)
    return matrix[np.ix_(is_reached, is_reached)]


def excess_order(code, axis, size):
    """By how much higher a power than the plane's a strip's powers grow, before its sides hear each other."""
    fields, orders = len(code.extras), []
    strips, symbols = (
        [code.strip(axis, each) for each in (size, 4 * size)],
        np.moveaxis(code.symbols(512 if code.dimensions == 1 else 64), axis, 0),
    )
    for eta, column in [(0.0, 0), (np.pi, 32)][: code.dimensions]:
        ratios = []
        for strip, steps in zip(strips, (size // 2, 2 * size), strict=True):
            steps = int(steps / code.keys["cfl"])
            power = np.linalg.matrix_power(_without_data(strip(eta).real, fields), steps)
            plane = np.linalg.matrix_power(symbols if code.dimensions == 1 else symbols[:, column], steps)
            of_plane = np.linalg.norm(plane, 2, axis=(-2, -1)).max()
            ratios.append(max(1.0, np.linalg.norm(power, 2)) / max(1.0, of_plane))
        orders.append(log(ratios[1] / ratios[0], 4))
    return max(orders)


def corner_shares(state):
    """Of the weight in the sixteenth of the box at each corner: [0, 0], [0, -1], [-1, 0], [-1, -1]."""
    weights = (abs(state) ** 2).sum(axis=0)
    n = len(weights) // 4
    return np.array([weights[::j, ::k][:n, :n].sum() for j in (1, -1) for k in (1, -1)]) / weights.sum()


def box_modes(code, grid):
    """The rates of all modes that grow, and their states."""
    matrix = code.matrix(grid)
    if abs(np.linalg.eigvals(matrix)).max() < 1 + 1e-6:
        return []
    values, vectors = np.linalg.eig(matrix)
    shape = code.zeros(grid).shape
    growing = np.flatnonzero((abs(values) > 1 + 1e-6) & (abs(values - 1) > _SCATTER))
    return [(abs(values[i]) - 1, vectors[:, i].reshape(shape)) for i in growing]
