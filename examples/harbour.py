"""Long waves enter a harbour with a sloping bed and a breakwater. Metres and seconds."""

import matplotlib.pyplot as plt
import numpy as np


def main():
    g, dx, dt = 9.81, 100.0, 4.8  # the deepest water allows 4.81
    gain = 1.0  # of the open side; 1 lets waves out without an echo
    x, y = np.meshgrid(np.arange(26), np.arange(18), indexing="ij")
    depth = 20.0 - 0.5 * x + 2.0 * np.sin(y / 3)
    breakwater = (x >= 10) & (x <= 11) & (y < 11)
    wet = ~breakwater & (x + y < 38)
    depth_x = (depth[1:] + depth[:-1]) / 2 * (wet[1:] & wet[:-1])
    depth_y = (depth[:, 1:] + depth[:, :-1]) / 2 * (wet[:, 1:] & wet[:, :-1])

    eta, u, v = np.zeros((26, 18)), np.zeros((27, 18)), np.zeros((26, 19))
    t = 0.0
    while t < 3600:
        swell = 0.3 * np.sin(2 * np.pi * t / 240)
        u[0] = gain * np.sqrt(g * depth[0]) * (2 * swell - eta[0])
        eta -= dt / dx * (np.diff(u, axis=0) + np.diff(v, axis=1)) * wet
        u[1:-1] -= dt / dx * g * depth_x * np.diff(eta, axis=0)
        v[:, 1:-1] -= dt / dx * g * depth_y * np.diff(eta, axis=1)
        t += dt

    plt.imshow(np.where(wet, eta, np.nan).T, origin="lower")
    plt.colorbar(label="surface (m)")
    plt.show()


if __name__ == "__main__":
    main()
