"""How far from a corner the far sides of a box must be, for the corner not to hear them.

A disturbance decays on its way out and on its way back, at rates that the roots `kappa` give. That bound is
poor if waves run along a side undamped, as they do in a flow that is nearly parallel to it. But a wave that
runs towards the corner leaves the box there. Measuring the field with the weight `exp(tilt * cells)` along
the side makes such a wave decay, and changes no eigenvalue as long as the plane and the side stay stable.
"""

from dataclasses import replace

import numpy as np

from lwlab.numerics.stencils import identity
from lwlab.numerics.step import Step
from lwlab.stability.scalar.plane.amplification import Plane
from lwlab.stability.scalar.sides.side import Side

_SHORT = 8.0
"""A decay length of up to this many cells gives a box so cheap that no tilt is tried."""
_TILTS = 0.3, 0.1, 0.03


def decay_length(side: Side, step: Step) -> float:
    """Return the cells across `side` in which an echo falls by a factor e. `step` lends its other parts."""
    if side.decay_length <= _SHORT:
        return side.decay_length
    offsets = np.arange(side.increment.shape[1]) - side.increment.shape[1] // 2
    downstream = -np.sign(side.increment.sum(axis=0) @ offsets)
    for tilt in _TILTS:
        increment = side.increment * np.exp(tilt * downstream * offsets)
        tilted = Side(increment, side.rule, side.polynomial)
        plane = Plane(replace(step, weights=identity(increment.shape) + increment))
        if plane.is_stable and tilted.finding.predicted == "stable":
            return min(side.decay_length, tilted.decay_length)
    return side.decay_length
