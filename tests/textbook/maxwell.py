"""Yee's scheme for Maxwell's equations, with walls, absorbing rules and layers."""

from math import sqrt

import numpy as np

from textbook.known import known

TAFLOVE = "Taflove and Hagness, Computational Electrodynamics"
TM = {"ez": [1, 1], "hx": [1, 0], "hy": [0, 1]}
"""The electric field lies on the nodes, so the outermost lie on the walls."""


def advance_h(ez, hx, hy, cfl):
    hx -= cfl * np.diff(ez, axis=1)
    hy += cfl * np.diff(ez, axis=0)


def curl_inside(hx, hy):
    return np.diff(hy[:, 1:-1], axis=0) - np.diff(hx[1:-1], axis=1)


@known("Yee (1966)", limit=sqrt(1 / 2), dimensions=2, fields=TM)
def yee_with_electric_walls(ez, hx, hy, cfl):
    advance_h(ez, hx, hy, cfl)
    ez[1:-1, 1:-1] += cfl * curl_inside(hx, hy)


@known(TAFLOVE, limit=sqrt(1 / 2), dimensions=2, fields=TM)
def yee_with_magnetic_walls(ez, hx, hy, cfl):
    """The magnetic field along each wall is odd about it."""
    advance_h(ez, hx, hy, cfl)
    ez += cfl * np.diff(hy, axis=0, prepend=-hy[:1], append=-hy[-1:])
    ez -= cfl * np.diff(hx, axis=1, prepend=-hx[:, :1], append=-hx[:, -1:])


@known("Yee (1966)", limit=sqrt(1 / 2), dimensions=2)
def rolled_yee(ez, hx, hy, cfl):
    hx -= cfl * (np.roll(ez, -1, 1) - ez)
    hy += cfl * (np.roll(ez, -1, 0) - ez)
    ez += cfl * (hy - np.roll(hy, 1, 0) - hx + np.roll(hx, 1, 1))
    ez[0] = ez[-1] = ez[:, 0] = ez[:, -1] = 0


@known("Mur (1981)", 0, fails_at="side [0]; side [-1]", instability="algebraic", fields={"e": [1], "h": [0]})
def yee_with_mur(e, h, cfl):
    """The rule keeps the entering wave as it was at the start. A constant fills the line, like `sqrt(n)`."""
    before = e.copy()
    h += cfl * np.diff(e)
    e[1:-1] += cfl * np.diff(h)
    e[0] = before[1] + (cfl - 1) / (cfl + 1) * (e[1] - before[0])
    e[-1] = before[-2] + (cfl - 1) / (cfl + 1) * (e[-2] - before[-1])


@known("Fang (1989)", limit=6 / 7)
def yee_of_fourth_order(e, h, cfl):
    h += cfl * (9 / 8 * (np.roll(e, -1) - e) - 1 / 24 * (np.roll(e, -2) - np.roll(e, 1)))
    e += cfl * (9 / 8 * (h - np.roll(h, 1)) - 1 / 24 * (np.roll(h, -1) - np.roll(h, 2)))


@known(TAFLOVE, limit=2 / sqrt(4 + 0.5**2), fields={"e": [1], "h": [0], "current": [1]})
def drude_metal(e, h, current, cfl):
    h += cfl * np.diff(e)
    current[:] = ((1 - 0.01 * cfl) * current + 0.5**2 * cfl * e) / (1 + 0.01 * cfl)
    e[1:-1] += cfl * (np.diff(h) - current[1:-1])


def losses(cells, cfl):
    """What a field keeps and what it takes of its curl, with a layer of five cells at the far end."""
    loss = 0.3 * cfl * (np.maximum(np.arange(cells) - cells + 6, 0) / 5) ** 2
    return (1 - loss) / (1 + loss), cfl / (1 + loss)


@known(
    "Berenger (1994); Abarbanel and Gottlieb (1997)",
    limit=0,
    instability="algebraic",
    dimensions=2,
    fields={"hzx": [0, 0], "hzy": [0, 0], "ex": [0, 1], "ey": [1, 0]},
)
def split_layer(hzx, hzy, ex, ey, cfl):
    """Where nothing is damped, the two parts of the split field drift apart."""
    keep, take = (each[:, None] for each in losses(len(ey), cfl))
    ex[:, 1:-1] += cfl * np.diff(hzx + hzy, axis=1)
    ey[1:-1] = keep[1:-1] * ey[1:-1] - take[1:-1] * np.diff(hzx + hzy, axis=0)
    hzx[:] = keep[1:] * hzx - take[1:] * np.diff(ey, axis=0)
    hzy += cfl * np.diff(ex, axis=1)


@known("Berenger (1994)", limit=sqrt(1 / 2), dimensions=2)
def inside_a_split_layer(hzx, hzy, ex, ey, cfl):
    keep, take = (1 - 0.1 * cfl) / (1 + 0.1 * cfl), cfl / (1 + 0.1 * cfl)
    hz = hzx + hzy
    ex += cfl * (hz - np.roll(hz, 1, 1))
    ey[:] = keep * ey - take * (hz - np.roll(hz, 1, 0))
    hzx[:] = keep * hzx - take * (np.roll(ey, -1, 0) - ey)
    hzy += cfl * (np.roll(ex, -1, 1) - ex)


@known(
    "Roden and Gedney (2000)", limit=sqrt(1 / 2), dimensions=2, fields=TM | {"psi_e": [1, 1], "psi_h": [0, 1]}
)
def convolutional_layer(ez, hx, hy, psi_e, psi_h, cfl):
    """A layer of five cells with a shifted frequency. The memories span the whole grid."""

    def recursion(depth):
        sigma, shift = 0.8 * (np.maximum(depth, 0)[:, None] / 5) ** 2, 0.05 * (depth[:, None] > 0)
        b = np.exp(-(sigma + shift) * cfl)
        return b, sigma * (b - 1) / (sigma + shift + 1e-300)

    nodes = np.arange(len(ez)) - len(ez) + 6.0
    b, a = recursion(nodes[1:] - 0.5)
    psi_h[:] = b * psi_h + a * np.diff(ez, axis=0)
    advance_h(ez, hx, hy, cfl)
    hy += cfl * psi_h
    b, a = recursion(nodes[1:-1])
    psi_e[1:-1] = b * psi_e[1:-1] + a * np.diff(hy, axis=0)
    ez[1:-1, 1:-1] += cfl * (curl_inside(hx, hy) + psi_e[1:-1, 1:-1])
