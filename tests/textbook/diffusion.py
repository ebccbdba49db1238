"""Diffusion and its relatives. `cfl` is the step over the square of a cell's width."""

from math import inf, sqrt

import numpy as np

from textbook.known import known

MORTON = "Morton and Mayers, Numerical Solution of Partial Differential Equations"


@known(MORTON, limit=1 / 2)
def heat(u, cfl):
    u[1:-1] += cfl * (u[2:] - 2 * u[1:-1] + u[:-2])


@known(MORTON, limit=1 / 4, dimensions=2)
def insulated_plate(T, cfl):
    T[1:-1, 1:-1] += cfl * (T[2:, 1:-1] + T[:-2, 1:-1] + T[1:-1, 2:] + T[1:-1, :-2] - 4 * T[1:-1, 1:-1])
    T[0], T[-1] = T[1], T[-2]
    T[:, 0], T[:, -1] = T[:, 1], T[:, -2]


@known(MORTON, limit=1 / 4, dimensions=2)
def rolled_plate(T, cfl):
    """The outer cells are ghosts that are set first, so what `np.roll` leaves in them is never read."""
    T[0], T[-1] = T[1], -T[-2]
    T[:, 0], T[:, -1] = T[:, 1], 0
    T += cfl * (np.roll(T, 1, 0) + np.roll(T, -1, 0) + np.roll(T, 1, 1) + np.roll(T, -1, 1) - 4 * T)


@known("Smith, Numerical Solution of Partial Differential Equations", 1 / (1 + sqrt(2)), fails_at="side [0]")
def cooled_rod(u, cfl):
    """A Biot number of 1 at the first end."""
    around = np.concatenate([[u[1] - 2 * u[0]], u, [u[-2]]])
    return u + cfl * np.diff(around, 2)


@known("Fornberg (1988)", limit=3 / 8)
def fourth_order_heat(u, cfl):
    near, far = np.roll(u, 1) + np.roll(u, -1), np.roll(u, 2) + np.roll(u, -2)
    return u + cfl * (-1 / 12 * far + 4 / 3 * near - 5 / 2 * u)


@known("Richardson (1910)", limit=0, usual_cfl=0.1)
def richardson(u, old, cfl):
    new = u.copy()
    new[1:-1] = old[1:-1] + 2 * cfl * np.diff(u, 2)
    return new, u


@known("Du Fort and Frankel (1953)", limit=inf, usual_cfl=2)
def du_fort_frankel(u, old, cfl):
    new = np.zeros_like(u)
    new[1:-1] = ((1 - 2 * cfl) * old[1:-1] + 2 * cfl * (u[2:] + u[:-2])) / (1 + 2 * cfl)
    return new, u


@known("Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations", limit=1 / 4)
def adams_bashforth_heat(u, before, cfl):
    rate = np.zeros_like(u)
    rate[1:-1] = np.diff(u, 2)
    u += cfl * (3 / 2 * rate - 1 / 2 * before)
    before[:] = rate


@known("Hindmarsh, Gresho and Griffiths (1984)", limit=2 / 3**2)
def advection_and_diffusion(u, cfl):
    """At a cell Peclet number of 3, long waves set the limit."""
    u[1:-1] += cfl * (np.diff(u, 2) - 3 * (u[2:] - u[:-2]) / 2)
    u[-1] = u[-2]


@known("Visscher (1991)", limit=1 / 2)
def staggered_schrodinger(real, imaginary, cfl):
    real[1:-1] -= cfl * np.diff(imaginary, 2)
    imaginary[1:-1] += cfl * np.diff(real, 2)


@known("Wolf-Gladrow, Lattice-Gas Cellular Automata and Lattice Boltzmann Models", limit=2)
def lattice_boltzmann_diffusion(rest, right, left, cfl):
    """`cfl` is the rate of relaxation."""
    density = rest + right + left
    rest += cfl * (2 / 3 * density - rest)
    right[:] = np.roll(right + cfl * (1 / 6 * density - right), 1)
    left[:] = np.roll(left + cfl * (1 / 6 * density - left), -1)
