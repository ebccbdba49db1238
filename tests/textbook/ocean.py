"""Linear shallow water in a rotating basin. `cfl` is the share of a cell that a wave crosses in a step."""

from math import sqrt

import numpy as np

from textbook.known import known

ARAKAWA = "Arakawa and Lamb (1977)"
C_GRID = {"h": [0, 0], "u": [1, 0], "v": [0, 1]}
B_GRID = {"h": [0, 0], "u": [1, 1], "v": [1, 1]}
F = 0.1
"""The width of a cell over Rossby's radius."""


def levels(count):
    return {name + "_old" * level: extra for level in range(count) for name, extra in C_GRID.items()}


def mean(a):
    return (a[1:, 1:] + a[:-1, 1:] + a[1:, :-1] + a[:-1, :-1]) / 4


def tendencies(h, u, v):
    du, dv = np.zeros_like(u), np.zeros_like(v)
    du[1:-1] = F * mean(v) - np.diff(h, axis=0)
    dv[:, 1:-1] = -F * mean(u) - np.diff(h, axis=1)
    return -np.diff(u, axis=0) - np.diff(v, axis=1), du, dv


@known("Sielecki (1968)", limit=sqrt(1 / 2), dimensions=2, fields=C_GRID)
def forward_backward_on_a_c_grid(h, u, v, cfl):
    """In metres and seconds, for an ocean 4 km deep with cells of 10 km."""
    g, depth, dx, f = 9.81, 4000.0, 1e4, 1e-4
    dt = cfl * dx / np.sqrt(g * depth)
    h -= dt * depth / dx * (np.diff(u, axis=0) + np.diff(v, axis=1))
    u[1:-1] += dt * (f * mean(v) - g / dx * np.diff(h, axis=0))
    v[:, 1:-1] -= dt * (f * mean(u) + g / dx * np.diff(h, axis=1))


@known(ARAKAWA, limit=2 / sqrt(4 + F**2), dimensions=2, fields=B_GRID)
def forward_backward_on_a_b_grid(h, u, v, cfl):
    def d_dx(a):
        return np.diff(a[:, 1:] + a[:, :-1], axis=0) / 2

    h -= cfl * (d_dx(u) + d_dx(v.T).T)
    u[1:-1, 1:-1] += cfl * (F * v[1:-1, 1:-1] - d_dx(h))
    v[1:-1, 1:-1] -= cfl * (F * u[1:-1, 1:-1] + d_dx(h.T).T)


@known("Kowalik and Murty, Numerical Modeling of Ocean Dynamics", limit=0, dimensions=2, fields=C_GRID)
def explicit_coriolis(h, u, v, cfl):
    h -= cfl * (np.diff(u, axis=0) + np.diff(v, axis=1))
    _, du, dv = tendencies(h, u, v)
    u += cfl * du
    v += cfl * dv


@known(ARAKAWA, limit=1, dimensions=2, fields=C_GRID, integrator="rk4")
def runge_kutta_on_a_c_grid(h, u, v):
    return tendencies(h, u, v)


@known("Asselin (1972)", limit=sqrt(0.9 / 1.1 / 8), dimensions=2, fields=levels(2))
def filtered_leapfrog_on_a_c_grid(h, u, v, h_old, u_old, v_old, cfl):
    for now, old, rate in zip((h, u, v), (h_old, u_old, v_old), tendencies(h, u, v), strict=True):
        new = old + 2 * cfl * rate
        old[:] = now + 0.1 * (new - 2 * now + old)
        now[:] = new
    u[[0, -1]] = v[:, [0, -1]] = 0


@known("Durran (1991)", limit=0.723627 / sqrt(8), dimensions=2, fields=levels(3))
def adams_bashforth_on_a_c_grid(*arrays, cfl):
    now, before, earlier = arrays[:3], arrays[3:6], arrays[6:]
    rates = tendencies(*now)
    steps = zip(now, rates, before, earlier, strict=True)
    return *(a + cfl * (23 / 12 * r - 4 / 3 * b + 5 / 12 * e) for a, r, b, e in steps), *rates, *before


@known("Flather (1976)", limit=2 / 3, fails_at="corner [0, -1]", dimensions=2, fields=C_GRID)
def two_open_sides(h, u, v, cfl):
    u[0], v[:, -1] = -h[0], h[:, -1]
    h -= cfl * (np.diff(u, axis=0) + np.diff(v, axis=1))
    u[1:-1] -= cfl * np.diff(h, axis=0)
    v[:, 1:-1] -= cfl * np.diff(h, axis=1)
