"""The hypotheses under which the paper proves its statements."""

import math
from enum import Flag, auto

import numpy as np

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.schemes import lax_wendroff

CFL_LIMIT = math.sqrt(0.5)


class Needs(Flag):
    NOTHING = 0
    SCHEME = auto()
    """Lax-Wendroff with its stabilizer."""
    CFL = auto()
    """`alpha^2 + beta^2 <= 1/2`."""
    EDGES = auto()
    """First-order extrapolation, if there is a boundary."""
    CORNER = auto()
    """`u[-1, -1] = u[0, 0]`, if there is a corner."""
    EVERYTHING = SCHEME | CFL | EDGES | CORNER


def met_by(method: Discretization) -> Needs:
    step, boundary = method.step, method.boundary
    if not (step.is_three_by_three and step.is_euler):
        return Needs.NOTHING
    papers_weights = lax_wendroff(-abs(method.alpha), -abs(method.beta))
    corner, bounded = boundary.corner, [ends for ends in (boundary.x, boundary.y) if not ends.is_periodic]
    tests = {
        Needs.SCHEME: np.abs(method.weights - papers_weights).max() <= 1e-15,
        Needs.CFL: method.cfl <= CFL_LIMIT * (1 + 1e-15),
        Needs.EDGES: all(ends.outflow.tolist() == [[1]] and not ends.inflow.size for ends in bounded),
        Needs.CORNER: method.geometry != "quarter" or (np.count_nonzero(corner) == 1 and corner[0, 0] == 1),
    }
    return Needs(sum(need.value for need, holds in tests.items() if holds))
