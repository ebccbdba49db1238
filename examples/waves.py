"""The wave equation on two time levels, with four ways to let waves out. `waves.yaml` has the findings."""

import numpy as np

SIDES = [(axis, step) for axis in (0, 1) for step in (1, -1)]


def inward(array, axis, step):
    """A view whose first row is one of the four sides."""
    return np.moveaxis(array, axis, 0)[::step]


def free(u, old, cfl):
    """The five-point step, with sides that reflect."""
    around = np.pad(u, 1, mode="reflect")
    laplacian = around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:] - 4 * u
    return 2 * u - old + cfl**2 * laplacian


def damper(u, old, cfl):
    """A friction on each side, from the velocity of half a step before."""
    new = free(u, old, cfl)
    for side in SIDES:
        inward(new, *side)[0] -= 2 * cfl * inward(u - old, *side)[0]
    return new, u


def mur(u, old, cfl):
    """The one-way wave equation, centred in space and time (Mur, 1981)."""
    new = free(u, old, cfl)
    for side in SIDES:
        after, now = inward(new, *side), inward(u, *side)
        after[0] = now[1] + (cfl - 1) / (cfl + 1) * (after[1] - now[0])
    return new, u


def higdon(u, old, cfl):
    """The square of an upwind one-way equation (Higdon, 1986)."""
    new = free(u, old, cfl)
    for side in SIDES:
        now, before = inward(u, *side), inward(old, *side)
        moved = (1 - cfl) * before[:2] + cfl * before[1:3]
        inward(new, *side)[0] = (1 - cfl) * (2 * now[0] - moved[0]) + cfl * (2 * now[1] - moved[1])
    return new, u


def sponge(u, old, cfl):
    """A friction that rises over six cells towards each side, again from the lagged velocity."""
    new = free(u, old, cfl)
    for side in SIDES:
        inward(new, *side)[:6] -= cfl * np.linspace(1, 1 / 6, 6)[:, None] ** 2 * inward(u - old, *side)[:6]
    return new, u
