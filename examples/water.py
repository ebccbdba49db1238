"""Shallow water on a staggered grid: the height h in the cells, and the velocities u and v on their edges."""

import numpy as np


def step(h, u, v, cfl, gain=1.0):
    """Two open sides, with Flather's rule for a gain of 1, and two walls."""
    u[0], v[:, 0] = -gain * h[0], -gain * h[:, 0]
    h -= cfl * (np.diff(u, axis=0) + np.diff(v, axis=1))
    u[1:-1] -= cfl * np.diff(h, axis=0)
    v[:, 1:-1] -= cfl * np.diff(h, axis=1)
