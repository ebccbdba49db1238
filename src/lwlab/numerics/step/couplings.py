"""How the fields of a system drive each other, and the units in which none of them dwarfs the rest.

`couplings[i, j]` is the size of what field `i` takes from field `j`. A pressure in pascals may take a billion
times what its velocity takes back. That says nothing about the method, so every tolerance is set in units
that depend on the couplings alone, and not on the units that the user has chosen.
"""

import numpy as np
from numpy.typing import NDArray

from lwlab.numerics.stencils import Array

Group = NDArray[np.intp]

_COMPARABLE = 16
"""Fields whose units would differ by less than this factor are left as they are."""
_BALANCED, _MOST_SWEEPS = 0.02, 100
"""Balancing ends once no unit moves by more than this share. The units are rounded to powers of two."""


def depends_on(couplings: np.ndarray) -> NDArray[np.bool_]:
    """`[i, j]` is true if `i` takes anything from `j`, directly or through others."""
    reach = couplings != 0
    for middle in range(len(reach)):
        reach = reach | np.outer(reach[:, middle], reach[middle])
    return reach


def feedback_groups(couplings: np.ndarray) -> list[Group]:
    """The largest sets of fields in which each drives every other. No set drives one that is listed earlier.

    >>> [group.tolist() for group in feedback_groups(np.array([[0, 1, 0], [0, 0, 1], [0, 1, 0]]))]
    [[1, 2], [0]]
    """
    reach = depends_on(couplings) | np.eye(len(couplings), dtype=bool)
    leaders = (reach & reach.T).argmax(axis=1)
    in_order = sorted(set(leaders.tolist()), key=lambda leader: (reach[leader].sum(), leader))
    return [np.flatnonzero(leaders == leader) for leader in in_order]


def natural_units(couplings: Array, at_sides: Array | None = None) -> Array:
    """A power of two for each field, the largest 1, in which it gives about as much as it takes.

    Fields that drive each other in the interior are balanced first, and then those that do so only through
    the couplings `at_sides`. A coupling that runs one way can be given any size, so it gets that of the
    largest of the others.

    >>> natural_units(np.array([[0, 2.0**20], [2.0**-20, 0]])).tolist() == [1, 2.0**-20]
    True
    """
    everywhere = couplings if at_sides is None else couplings + at_sides
    units, groups = np.ones(len(couplings)), list(np.arange(len(couplings))[:, None])
    for level in (couplings, everywhere):
        between = _between(groups, in_units(level, units))
        merged = feedback_groups(between)
        for members in merged:
            for member, unit in zip(members, _balanced(between[np.ix_(members, members)]), strict=True):
                units[groups[member]] *= unit
        groups = [np.concatenate([groups[member] for member in members]) for members in merged]

    inside = max(in_units(couplings, units)[np.ix_(group, group)].max() for group in groups)
    one_way = _between(groups, in_units(everywhere, units)) / (inside or 1.0)
    for group, unit in zip(groups, _levelled(one_way), strict=True):
        units[group] *= unit
    units = np.exp2(np.log2(units / units.max()).round())
    return units if units.min() < 1 / _COMPARABLE else np.ones(len(units))


def in_units(couplings: np.ndarray, units: Array) -> np.ndarray:
    """The couplings, or blocks of weights, between the fields once each is divided by its unit."""
    return couplings * units / units[:, None]


def _between(groups: list[Group], couplings: Array) -> Array:
    """The couplings from one group of fields to another."""
    members = np.array([np.isin(np.arange(len(couplings)), group) for group in groups])
    return members @ couplings @ members.T * (1 - np.eye(len(groups)))


def _nearest_to_one(couplings: Array) -> Array:
    """The units that bring the logarithms of all couplings nearest to zero, by least squares."""
    takers, givers = np.nonzero(couplings)
    one = np.eye(len(couplings))
    return np.exp(np.linalg.lstsq(one[takers] - one[givers], np.log(couplings[takers, givers]))[0])


def _balanced(couplings: Array) -> Array:
    """Osborne's iteration (1960), for fields that all drive each other."""
    if len(couplings) == 1:
        return np.ones(1)
    units = _nearest_to_one(couplings)
    for _ in range(_MOST_SWEEPS):
        before = units.copy()
        for field in range(len(units)):
            units[field] = np.sqrt((couplings[field] @ units) / (couplings[:, field] @ (1 / units)))
        if abs(np.log(units / before)).max() < _BALANCED:
            break
    return units


def _levelled(one_way: Array) -> Array:
    """Units in which the couplings are near 1 and none is above. No group may drive an earlier one."""
    units = _nearest_to_one(one_way) if one_way.any() else np.ones(len(one_way))
    for group, taken in enumerate(one_way):
        units[group] = max(units[group], (taken * units).max())
    return units
