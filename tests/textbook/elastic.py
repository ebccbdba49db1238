"""Elastic waves in velocities and stresses. The fastest has the speed 1, and Poisson's ratio is 1/4."""

from math import sqrt

import numpy as np

from textbook.known import known

STAGGERED = {"vx": [0, 1], "vz": [1, 0], "sxx": [1, 1], "szz": [1, 1], "sxz": [0, 0]}
"""The normal stresses lie on the nodes. The second axis points down."""


@known("Virieux (1986); Graves (1996)", limit=sqrt(1 / 2), dimensions=2, fields=STAGGERED)
def staggered_with_a_free_surface(vx, vz, sxx, szz, sxz, cfl):
    """The shear stress is odd about the surface. The other three sides are rigid."""
    lam = mu = 1 / 3
    vx[:, :-1] += cfl * (np.diff(sxx[:, :-1], axis=0) + np.diff(sxz, axis=1, prepend=-sxz[:, :1]))
    vz[1:-1] += cfl * (np.diff(sxz, axis=0) + np.diff(szz[1:-1], axis=1))
    exx = np.diff(vx, axis=0, prepend=-vx[:1], append=-vx[-1:])
    ezz = np.diff(vz, axis=1, prepend=0, append=-vz[:, -1:])
    ezz[:, 0] = -lam / (lam + 2 * mu) * exx[:, 0]
    sxx += cfl * ((lam + 2 * mu) * exx + lam * ezz)
    szz += cfl * (lam * exx + (lam + 2 * mu) * ezz)
    szz[:, 0] = 0
    sxz += cfl * mu * (np.diff(vx, axis=1) + np.diff(vz, axis=0))


@known("Levander (1988)", limit=6 / 7 * sqrt(1 / 2), dimensions=2)
def staggered_of_fourth_order(vx, vz, sxx, szz, sxz, cfl):
    """In SI units, for a rock with waves of 3,000 m/s on cells of 10 m."""

    def ahead(a, axis):
        near, far = np.roll(a, -1, axis) - a, np.roll(a, -2, axis) - np.roll(a, 1, axis)
        return (9 / 8 * near - 1 / 24 * far) / 10

    def behind(a, axis):
        return np.roll(ahead(a, axis), 1, axis)

    density, lam, mu, dt = 2500.0, 7.5e9, 7.5e9, cfl * 10 / 3000
    vx += dt / density * (ahead(sxx, 0) + behind(sxz, 1))
    vz += dt / density * (behind(sxz, 0) + ahead(szz, 1))
    exx, ezz = behind(vx, 0), behind(vz, 1)
    sxx += dt * ((lam + 2 * mu) * exx + lam * ezz)
    szz += dt * (lam * exx + (lam + 2 * mu) * ezz)
    sxz += dt * mu * (ahead(vx, 1) + ahead(vz, 0))
