"""Waves in NumPy, as a user would write them, with their keys. The outer cells hold boundary data."""

from typing import Any

import numpy as np

Array = np.ndarray

SECOND_DERIVATIVE = {2: [-2, 1], 8: [-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560]}
"""By order: the weights of the cell itself, and of those ever further from it."""
STAGGERED_DERIVATIVE = {2: [1], 4: [9 / 8, -1 / 24]}
CFL = 0.4


def wave(u: Array, old: Array, cfl: float, order: float) -> tuple[Array, Array]:
    centre, *weights = SECOND_DERIVATIVE[int(order)]
    reach, (nx, ny) = len(weights), u.shape

    def near(dj: int, dk: int) -> Array:
        return u[reach + dj : nx - reach + dj, reach + dk : ny - reach + dk]

    total = (2 + 2 * centre * cfl**2) * near(0, 0) - old[reach:-reach, reach:-reach]
    for d, weight in enumerate(weights, 1):
        total += cfl**2 * weight * (near(d, 0) + near(-d, 0) + near(0, d) + near(0, -d))
    new = u.copy()
    new[reach:-reach, reach:-reach] = total
    return new, u


def acoustics(p: Array, u: Array, v: Array, cfl: float, order: float) -> None:
    """`u[j]` lies between `p[j - 1]` and `p[j]`, and `v` likewise."""
    weights = STAGGERED_DERIVATIVE[int(order)]
    reach, (nx, ny) = len(weights), p.shape

    def near(field: Array, dj: int = 0, dk: int = 0) -> Array:
        return field[reach + dj : nx - reach + dj, reach + dk : ny - reach + dk]

    for d, weight in enumerate(weights):
        near(p)[:] -= cfl * weight * (near(u, d + 1) - near(u, -d) + near(v, 0, d + 1) - near(v, 0, -d))
    for d, weight in enumerate(weights):
        near(u)[:] -= cfl * weight * (near(p, d) - near(p, -d - 1))
        near(v)[:] -= cfl * weight * (near(p, 0, d) - near(p, 0, -d - 1))


STEPS: dict[str, dict[str, Any]] = {
    f"{function.__name__}, order {order}": {"function": function, "cfl": CFL, "parameters": {"order": order}}
    for function, orders in ((wave, SECOND_DERIVATIVE), (acoustics, STAGGERED_DERIVATIVE))
    for order in orders
}
