"""The Kreiss-Lopatinskii determinant of one side, at one tangential frequency. This is the compiled part.

There `L` is a 1-D stencil `c`, and `kappa^j` solves `L u = lambda u` if `sum(c[d] kappa^d) = lambda`. Where
`|R(lambda)|` exceeds the plane's largest factor, one root decays for each ghost cell that `c` reads. So the
ghost values determine a decaying solution, and its first cells are `M` times them. With `E` the edge rule,

    Delta(lambda) = det(I - E M),

which is 1 for zero ghost cells, and `prod (1 - kappa)^p` for extrapolation of order `p`. Its zeros are the
side's eigenvalues. The product of `Delta` over the roots of `R(lambda) = z` is analytic in `z`, so its
winding number counts them.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from lwlab.numerics.compiled.jit import entry, internal
from lwlab.numerics.operators import Array

_SIZE = 34  # The rows of a solution: 8 ghost cells, 16 that a rule reads, and to spare.


class Work(NamedTuple):
    """Room to compute in. The roots stay, as a start for the next point."""

    polynomial: np.ndarray
    roots: np.ndarray
    """A row for each root of `R(lambda) = z`, then one for those roots themselves."""
    solutions: np.ndarray

    @classmethod
    def new(cls) -> "Work":
        return cls(np.zeros(_SIZE, complex), np.zeros((13, 16), complex), np.zeros((_SIZE, 8), complex))


@internal
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@internal
def _first_guesses(p: np.ndarray, degree: int, roots: np.ndarray) -> None:
    """On circles whose radii are the slopes of the Newton polygon."""
    low = 0
    while low < degree:
        high, radius = degree, math.inf
        for k in range(low + 1, degree + 1):
            slope = math.pow(_size(p[low]) / _size(p[k]), 1 / (k - low))
            if slope <= radius:
                high, radius = k, slope
        for k in range(low, high):
            roots[k] = cmath.rect(max(radius, 1e-100), 0.7 + low + 2 * math.pi * k / (high - low))
        low = high


@internal
def _find_roots(p: np.ndarray, degree: int, roots: np.ndarray) -> None:
    """Of `sum(p[k] x^k)`, by Aberth's iteration from those that are there, or afresh if the first is 0."""
    if degree == 1:
        roots[0] = -p[0] / p[1]
        return
    for sweep in range(200):
        if sweep % 50 == 49 or (sweep == 0 and roots[0] == 0):
            _first_guesses(p, degree, roots)
        has_settled = True
        for i in range(degree):
            x, value, slope, bound = roots[i], p[degree], 0j, _size(p[degree])
            for k in range(degree - 1, -1, -1):
                slope, value, bound = slope * x + value, value * x + p[k], bound * _size(x) + _size(p[k])
            if _size(value) <= 4e-16 * bound:
                continue
            has_settled = False
            for k in range(degree):
                if k != i and roots[k] != x:
                    slope -= value / (x - roots[k])
            roots[i] = x - value / slope if slope != 0 else x * (1 + 0.1j)
        if has_settled:
            return


@internal
def _delta(
    c: np.ndarray, rule: Array, order: int, at: complex, roots: np.ndarray, work: Work
) -> tuple[complex, float, complex, float]:
    """`Delta`, its relative error, the sum of the decaying roots, and the ratio of the next root to them.

    `c` starts at the furthest ghost cell that is read. `order` is that of an extrapolation, or else -1.
    """
    n, degree, p, u = len(rule), c.size - 1, work.polynomial, work.solutions
    for k in range(c.size):
        p[k] = c[k]
    p[n] -= at
    _find_roots(p, degree, roots)
    for i in range(1, degree):
        for k in range(i, 0, -1):
            if abs(roots[k]) >= abs(roots[k - 1]):
                break
            roots[k], roots[k - 1] = roots[k - 1], roots[k]
    gap = abs(roots[n]) / abs(roots[n - 1]) if n < degree else math.inf

    total, product, p[0] = 0j, 1 + 0j, 1
    for i in range(n):  # p becomes prod(1 - kappa w), the recurrence of the decaying solutions.
        total, product, p[i + 1] = total + roots[i], product * (1 - roots[i]), 0
        for k in range(i + 1, 0, -1):
            p[k] -= roots[i] * p[k - 1]
    if order >= 0:
        delta = 1 + 0j
        for _ in range(order):
            delta *= product
        return delta, 0.0, total, gap

    size = 0.0
    for column in range(n):
        for j in range(n + rule.shape[1]):
            u[j, column] = j == column
            for k in range(1, n + 1 if j >= n else 0):
                u[j, column] -= p[k] * u[j - k, column]
        for g in range(n):
            bound = 1.0
            for i in range(rule.shape[1]):
                u[n - 1 - g, column] -= rule[g, i] * u[n + i, column]
                bound += abs(rule[g, i]) * _size(u[n + i, column])
            size = max(size, bound)
    delta, smallest_pivot = _determinant(u, n)
    return delta, 1e-15 * size / smallest_pivot, total, gap


@internal
def _determinant(a: np.ndarray, n: int) -> tuple[complex, float]:
    """Of the first `n` rows and columns, by elimination, with the size of the smallest pivot."""
    product, smallest = 1 + 0j, math.inf
    for k in range(n):
        for j in range(k + 1, n):
            if _size(a[j, k]) > _size(a[k, k]):
                for i in range(k, n):
                    a[j, i], a[k, i] = -a[k, i], a[j, i]
        product, smallest = product * a[k, k], min(smallest, _size(a[k, k]))
        for j in range(k + 1, n if smallest else 0):
            ratio = a[j, k] / a[k, k]
            for i in range(k, n):
                a[j, i] -= ratio * a[k, i]
    return product, smallest


@entry
def delta_at(
    c: np.ndarray, rule: Array, order: int, points: np.ndarray, values: np.ndarray, work: Work
) -> None:
    """`Delta` at some values of `lambda`."""
    work.roots[0, 0] = 0
    for i in range(points.size):
        values[i] = _delta(c, rule, order, points[i], work.roots[0], work)[0]


@entry
def scan_circle(
    c: np.ndarray,
    rule: Array,
    order: int,
    polynomial: Array,
    log_radius: float,
    stops: Array,
    shortest: float,
    work: Work,
) -> tuple[int, float, float, complex, float, float]:
    """Go once round a circle of `z`, through the angles `stops`, in steps that follow `Delta` and the roots.

    Returns the zeros outside the circle; the smallest `|Delta|`, with its angle and its `lambda`; the largest
    relative error; and the smallest ratio between a growing and a decaying root.
    """
    stages, branches = polynomial.size - 1, work.roots[-1]
    for row in range(len(work.roots)):
        work.roots[row, 0] = 0
    turn, smallest, best_angle, best_point, worst_error, gap = 0.0, math.inf, 0.0, 0j, 0.0, math.inf
    angle, stride, last, last_total, stop = stops[0], 0.0, 0j, 0j, 0
    while stop < stops.size:
        target = min(angle + stride, stops[stop])
        for k in range(stages + 1):
            work.polynomial[k] = polynomial[k]
        half = complex(log_radius, target) / 2
        work.polynomial[0] = polynomial[0] - 1 - 2 * cmath.exp(half) * cmath.sinh(half)  # Exact near z = 1.
        _find_roots(work.polynomial, stages, branches)

        value, total, error = 1 + 0j, 0j, 0.0
        for b in range(stages):
            delta, relative, root_sum, ratio = _delta(c, rule, order, branches[b], work.roots[b], work)
            value, total, error, gap = value * delta, total + root_sum, error + relative, min(gap, ratio)
            if abs(delta) < smallest:
                smallest, best_angle, best_point = abs(delta), target, branches[b]
        worst_error = max(worst_error, error)
        if not (error < 0.1 and value != 0):
            return 0, smallest, best_angle, best_point, math.inf, gap

        change = (
            max(abs(value - last) / min(abs(value), abs(last)), 2.5 * abs(total - last_total))
            if stop
            else 0.0
        )
        if change > 0.5 and target - angle > shortest:
            stride = (target - angle) / 3
            continue
        turn += cmath.phase(value / last) if stop else 0.0
        worst_error = math.inf if change > 1.5 else worst_error
        stride = max(stride, target - angle) * (2.0 if change < 0.2 else 1.0) if stop else 1.0
        angle, last, last_total, stop = target, value, total, stop + (target == stops[stop])
    return round(-turn / (2 * math.pi)), smallest, best_angle, best_point, worst_error, gap
