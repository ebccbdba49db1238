"""A staggered step, which was read as one wide stencil, as two narrow ones again.

Such a step first updates some *leading* fields, and then the others from their new values:

    new = N old + W new,

where `W` leads from the leading fields to the rest. That holds for any `W`, with `N = A - W A` and `A` the
step. A leading field reads the leading fields in its own cell alone, so `W` can take them out of `N`
altogether, as in Gaussian elimination. This pays if much of the rest cancels too.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.compiled.sweeps import Schedule, Sweep
from lwlab.numerics.matrix import matrix_of, stencil_matrix
from lwlab.numerics.operators import Array
from lwlab.numerics.own_rows import Depth, Entries, OwnRows, Shape
from lwlab.numerics.step import Step

_CANCELS = 1e-14
"""A difference below this share of the sizes of its terms is the rounding of the weights."""
_PAYS = 0.8
"""A second pass over the grid pays if it leaves at most this share of the terms."""
_TO_AND_FRO = np.array([[[0, 1, 1]] * 2, [[1, 0, 0]] * 2])


def _leading_sets(blocks: Array) -> set[tuple[int, ...]]:
    """From each field that can lead, with as many others as can lead beside it."""
    terms, centre = np.count_nonzero(blocks, axis=(0, 1)), blocks[len(blocks) // 2, blocks.shape[1] // 2]
    able = np.flatnonzero((terms.diagonal() == 1) & (centre.diagonal() != 0)).tolist()
    sets = set()
    for first in able:
        chosen = [first]
        for field in able:
            if not terms[field, chosen].any() and not terms[chosen, field].any():
                chosen.append(field)
        sets.add(tuple(sorted(chosen)))
    return sets


def _after(first: Array, second: Array) -> Array:
    """The blocks of `second` applied after `first`."""
    nx, ny = first.shape[:2]
    product = np.zeros((2 * nx - 1, 2 * ny - 1, *first.shape[2:]))
    for j, k in np.argwhere(second.any(axis=(2, 3))):
        product[j : j + nx, k : k + ny] += second[j, k] @ first
    return product


def _eliminated(blocks: Array, leading: tuple[int, ...]) -> Array:
    """The blocks of `N`, and beside them those of `W`."""
    rx, ry = (size // 2 for size in blocks.shape[:2])
    w = np.zeros(blocks.shape)
    w[:, :, :, leading] = blocks[:, :, :, leading] / blocks[rx, ry].diagonal()[list(leading)]
    w[:, :, leading] = 0.0
    wide_a, wide_w = (np.pad(each, [(rx, rx), (ry, ry), (0, 0), (0, 0)]) for each in (blocks, w))
    n = wide_a - _after(blocks, w)
    n[abs(n) <= _CANCELS * (abs(wide_a) + _after(abs(blocks), abs(w)))] = 0.0
    return np.concatenate([n, wide_w], axis=3)


def _reach(blocks: Array) -> np.ndarray:
    offsets = np.argwhere(blocks.any(axis=(2, 3))) - np.array(blocks.shape[:2]) // 2
    return abs(offsets).max(axis=0, initial=0)


def _cut_to(blocks: Array, reach: np.ndarray) -> Array:
    x, y = np.array(blocks.shape[:2]) // 2 - reach
    return blocks[x : len(blocks) - x, y : blocks.shape[1] - y]


def _depths(step: Step, blocks: Array) -> tuple[Depth, Depth]:
    """As far from each side as `N + W A` might differ from the interior's."""
    own = step.own_rows or OwnRows.none(step.fields)
    reaches = _reach(blocks) + np.maximum(own.reach, _reach(step.blocks))
    x, y = (
        Depth(depth.low + reach, depth.high + reach)
        for depth, reach in zip(own.depths, reaches.tolist(), strict=True)
    )
    return x, y


def _remainders(step: Step, blocks: Array) -> OwnRows:
    """What the step has near its sides beyond `N + W A` with the interior's blocks. From a small box."""
    x, y = _depths(step, blocks)
    box = x.classes, y.classes
    is_held = step.is_held(box)
    free = sparse.diags_array((~is_held).ravel().astype(float))
    a = matrix_of(step, box)
    n, w = (free @ stencil_matrix(each, box, step.is_periodic) @ free for each in np.split(blocks, 2, axis=3))
    difference = a - n - w @ a
    rest = difference.multiply(abs(difference) > _CANCELS * (abs(a) + abs(n) + abs(w) @ abs(a))).tocoo()
    entries = Entries(rest.data, rest.row.astype(np.intp), rest.col.astype(np.intp))
    remainders = OwnRows.of_entries(entries, (*box, step.fields), (x, y), step.is_periodic)
    return replace(remainders, is_held=is_held)


def _own_rows(remainders: OwnRows, blocks: Array, written: tuple[int, ...]) -> OwnRows | None:
    is_written = np.isin(np.arange(blocks.shape[2]), written)
    own = remainders.where(is_written[remainders.places[:, 2]]).trimmed()
    own = replace(own, is_held=own.is_held | ~is_written)
    return own.with_stencil(blocks, _CANCELS) if any(map(any, own.depths)) else None


@lru_cache(maxsize=4)
def factored(step: Step, cells: Shape) -> Schedule | None:
    """If that pays, and the grid keeps its sides apart."""
    choices = {leading: _eliminated(step.blocks, leading) for leading in sorted(_leading_sets(step.blocks))}
    leading = min(choices, key=lambda each: np.count_nonzero(choices[each]), default=None)
    if leading is None or np.count_nonzero(choices[leading]) > _PAYS * np.count_nonzero(step.blocks):
        return None
    blocks, fields = choices[leading], tuple(range(step.fields))
    if np.less(cells, [depth.classes for depth in _depths(step, blocks)]).any():
        return None
    groups = leading, tuple(field for field in fields if field not in leading)
    remainders = _remainders(step, blocks)
    rows = [_own_rows(remainders, blocks, written) for written in groups]

    reach = np.vstack([_reach(blocks), *(own.ghosts(step.is_periodic) for own in rows if own)]).max(axis=0)
    blocks = _cut_to(np.pad(blocks, [(reach[0],) * 2, (reach[1],) * 2, (0, 0), (0, 0)]), reach)
    x, y = map(Ends.bare, reach.tolist(), step.is_periodic)
    sweeps = [Sweep(written, blocks, own) for written, own in zip(groups, rows, strict=True)]
    is_in_place = (
        all(sweep.may_overwrite(0) for sweep in sweeps) and not np.isin(sweeps[1].taps[:, 3], leading).any()
    )
    return Schedule(sweeps, 0 * _TO_AND_FRO if is_in_place else _TO_AND_FRO, Boundary(x, y), fields)
