"""Transport to the right, on an interval. `transport.yaml` says what lwlab finds."""

import numpy as np


def leapfrog(u, old, cfl, lag):
    """The outflow cell copies its neighbour: the new value for a lag of 0, and the last one for 1."""
    new = np.zeros_like(u)
    new[1:-1] = old[1:-1] - cfl * (u[2:] - u[:-2])
    new[-1] = (1 - lag) * new[-2] + lag * u[-2]
    return new, u


def by_parts(u, penalty):
    """A right-hand side: the 2-1 summation-by-parts derivative, with the inflow imposed by a penalty."""
    change = -np.gradient(u)
    change[0] -= 2 * penalty * u[0]
    return change
