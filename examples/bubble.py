"""A click in water meets a pocket of air. Pressure lies in the cells, and velocities on their faces."""

import matplotlib.pyplot as plt
import numpy as np

nx, ny, dx = 22, 18, 1e-3  # metres
averaged = False  # whether a face takes the mean density of its two cells, or that of the first

j, k = np.meshgrid(np.arange(nx), np.arange(ny), indexing="ij")
air = np.hypot(j - 13, k - 7) < 2.5
density, speed = np.where(air, 1.2, 1000.0), np.where(air, 340.0, 1500.0)
dt = 0.9 * dx / (np.sqrt(2) * speed.max())  # the usual rule, with a margin

if averaged:
    density_x, density_y = (density[1:] + density[:-1]) / 2, (density[:, 1:] + density[:, :-1]) / 2
else:
    density_x, density_y = density[:-1], density[:, :-1]

p = 1e4 * np.exp(-((j - 5) ** 2 + (k - 10) ** 2) / 4)  # pascals
u, v = np.zeros((nx + 1, ny)), np.zeros((nx, ny + 1))
hydrophone = []

for _ in range(400):
    u[1:-1] -= dt / dx * np.diff(p, axis=0) / density_x
    v[:, 1:-1] -= dt / dx * np.diff(p, axis=1) / density_y
    p -= dt / dx * density * speed**2 * (np.diff(u, axis=0) + np.diff(v, axis=1))
    hydrophone.append(p[19, 9])

plt.plot(1e6 * dt * np.arange(len(hydrophone)), hydrophone)
plt.xlabel("microseconds")
plt.ylabel("pascals")
plt.show()
