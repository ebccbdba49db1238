"""The panel on which a page shows the eigenvalues of a step."""

import numpy as np
from matplotlib.axes import Axes

UNIT_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 361))


def plane_of_z(ax: Axes, largest: float) -> None:
    """With the unit circle, and room for eigenvalues up to that modulus."""
    reach = 1.2 * max(1.0, largest)
    ax.plot(UNIT_CIRCLE.real, UNIT_CIRCLE.imag, color="black", linewidth=0.6, zorder=3)
    ax.set(title="eigenvalues of the step", xlabel=r"$\mathrm{Re}\,z$", ylabel=r"$\mathrm{Im}\,z$")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
