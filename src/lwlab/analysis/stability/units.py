"""Fields in comparable units. A pressure may be a million times its velocity, and then rule every norm."""

from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from lwlab.numerics.operators import Array
from lwlab.numerics.step import Step

_COMPARABLE = 16
"""Fields whose sizes are within this factor are left as they are."""


def units_of(step: Step) -> Array:
    """For each field a power of two, in which it takes about as much from the others as it gives them."""
    couplings = abs(step.blocks).sum(axis=(0, 1)) * (1 - np.eye(step.fields))
    units = matrix_balance(couplings, permute=False, separate=True)[1][0]
    return units / units.min() if units.max() > _COMPARABLE * units.min() else np.ones(step.fields)


def in_units(step: Step, units: Array) -> Step:
    """The step of the fields over their units. It has the same eigenvalues, to the last bit."""
    if (units == 1).all():
        return step
    own = step.own_rows
    if own:
        own = replace(own, weights=own.weights * units[own.reads[:, 2]] / units[own.places[:, 2]])
    return replace(step, weights=step.weights * units / units[:, None], own_rows=own)
