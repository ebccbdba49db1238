"""The wave equation of second order, `u_tt = u_xx + u_yy`."""

from math import sqrt

import numpy as np

from textbook.known import known

LANGTANGEN = "Langtangen and Linge, Finite Difference Computing with PDEs"


def laplacian(u):
    return u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1]


@known("Courant, Friedrichs and Lewy (1928)", limit=1)
def string_in_three_arrays(u, old, new, cfl):
    new[1:-1] = 2 * u[1:-1] - old[1:-1] + cfl**2 * (u[2:] - 2 * u[1:-1] + u[:-2])
    new[0] = new[-1] = 0
    old[:] = u
    u[:] = new


@known(LANGTANGEN, limit=sqrt(1 / 2), dimensions=2)
def rolled_drum(u, old, cfl):
    around = np.roll(u, 1, 0) + np.roll(u, -1, 0) + np.roll(u, 1, 1) + np.roll(u, -1, 1)
    new = 2 * u - old + cfl**2 * (around - 4 * u)
    new[[0, -1], :] = new[:, [0, -1]] = 0
    return new, u


@known("Swope, Andersen, Berens and Wilson (1982)", limit=1)
def velocity_verlet(x, v, a, cfl):
    x += cfl * v + cfl**2 / 2 * a
    force = np.diff(np.pad(x, 1), 2)
    v += cfl / 2 * (a + force)
    a[:] = force


@known(LANGTANGEN, limit=sqrt(3) / 2)
def damped_string_of_fourth_order(u, old, cfl):
    curvature = np.convolve(np.pad(u, 2, "reflect"), [-1 / 12, 4 / 3, -5 / 2, 4 / 3, -1 / 12], "valid")
    return (2 * u - (1 - 0.05 * cfl) * old + cfl**2 * curvature) / (1 + 0.05 * cfl), u


@known("Strauss and Vazquez (1978)", limit=2 / sqrt(4 + 1e-6))
def light_klein_gordon(u, old, cfl):
    """A mass so small that long waves behave as if there were none for a thousand steps."""
    return 2 * u - old + cfl**2 * (np.diff(np.pad(u, 1, "edge"), 2) - 1e-6 * u), u


@known("Alford, Kelly and Boore (1974); Fornberg (1988)", limit=sqrt(315 / 1024), dimensions=2)
def seismic_wave_of_eighth_order(u, old, cfl):
    padded, (n, m) = np.pad(u, 4), u.shape
    weights = -1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560
    total = sum(w * (padded[k : k + n, 4:-4] + padded[4:-4, k : k + m]) for k, w in enumerate(weights))
    return 2 * u - old + cfl**2 * total, u


@known("Mur (1981)", limit=sqrt(1 / 2), dimensions=2)
def mur(u, old, cfl):
    new, k = u.copy(), (cfl - 1) / (cfl + 1)
    new[1:-1, 1:-1] = 2 * u[1:-1, 1:-1] - old[1:-1, 1:-1] + cfl**2 * laplacian(u)
    new[0, 1:-1] = u[1, 1:-1] + k * (new[1, 1:-1] - u[0, 1:-1])
    new[-1, 1:-1] = u[-2, 1:-1] + k * (new[-2, 1:-1] - u[-1, 1:-1])
    new[1:-1, 0] = u[1:-1, 1] + k * (new[1:-1, 1] - u[1:-1, 0])
    new[1:-1, -1] = u[1:-1, -2] + k * (new[1:-1, -2] - u[1:-1, -1])
    return new, u


@known("Higdon (1986)", limit=0, fails_at="side [-1]", instability="algebraic")
def higdon(u, old, cfl):
    """The rule of second order admits `u = x + t`."""
    new, stay = np.zeros_like(u), 1 - cfl
    new[1:-1] = 2 * u[1:-1] - old[1:-1] + cfl**2 * np.diff(u, 2)
    new[-1] = (
        2 * (stay * u[-1] + cfl * u[-2]) - stay**2 * old[-1] - 2 * stay * cfl * old[-2] - cfl**2 * old[-3]
    )
    return new, u


@known("Higdon (1987)", limit=1)
def damped_higdon(u, old, cfl):
    """One of the two factors is damped, which removes that solution."""
    new = np.zeros_like(u)
    new[1:-1] = 2 * u[1:-1] - old[1:-1] + cfl**2 * np.diff(u, 2)
    once = (1 - cfl) * u[-1] + cfl * u[-2]
    twice = (1 - cfl) ** 2 * old[-1] + 2 * (1 - cfl) * cfl * old[-2] + cfl**2 * old[-3]
    new[-1] = 1.95 * once - 0.95 * twice
    return new, u


@known("Cerjan, Kosloff, Kosloff and Reshef (1985)", limit=1)
def sponge(u, old, cfl):
    new, taper = np.zeros_like(u), np.ones_like(u)
    new[1:-1] = 2 * u[1:-1] - old[1:-1] + cfl**2 * np.diff(u, 2)
    taper[-6:] = np.exp(-((0.05 * np.arange(1, 7)) ** 2))
    return taper * new, taper * u


@known("Carcione, Kosloff and Kosloff (1988)", limit=1.41699, integrator="rk4")
def viscoacoustic(u, v, memory):
    curvature = np.roll(u, 1) - 2 * u + np.roll(u, -1)
    return v, curvature - memory, 0.1 * (0.1 * curvature - memory)
