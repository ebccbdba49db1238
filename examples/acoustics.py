"""The paper's scheme for a system: acoustics, with the pressure p and the velocity (u, v)."""

import numpy as np

A = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
B = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])


def first(w, axis):
    return (np.roll(w, -1, axis) - np.roll(w, 1, axis)) / 2


def second(w, axis):
    return np.roll(w, -1, axis) - 2 * w + np.roll(w, 1, axis)


def lax_wendroff(p, u, v, cfl, mirror):
    """With the paper's stabilizer. A mirror of 1 is its extrapolation at every side, and -1 makes walls."""
    w = np.pad(np.stack([p, u, v], axis=-1), [(1, 1), (1, 1), (0, 0)], mode="edge")
    w[[0, -1], :, 1] *= mirror
    w[:, [0, -1], 2] *= mirror
    a, b = cfl * A, cfl * B
    new = w - first(w, 0) @ a - first(w, 1) @ b
    new += (second(w, 0) @ a @ a + second(w, 1) @ b @ b + first(first(w, 0), 1) @ (a @ b + b @ a)) / 2
    new -= second(second(w, 0), 1) @ (a @ a + b @ b) / 8
    return np.moveaxis(new[1:-1, 1:-1], -1, 0)
