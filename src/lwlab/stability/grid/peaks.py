"""Where a mode sits on the user's arrays: its largest cell, its width, and the sides that it touches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lwlab.numerics.places import Place
from lwlab.user_code.layout import Field

_TAKES_PART = 1e-3
"""A field takes part in a mode if it reaches this share of the largest, each in its own unit."""
_BODY, _CORE = 0.1, 0.4
"""The cells above the first share of a mode's peak give its width, and those above the second its place."""
_BESIDE = 2
"""A mode touches a side if it comes within so many cells, since the outermost may hold boundary data."""


class Peak(NamedTuple):
    place: Place
    field: int
    indices: tuple[int, ...]
    """The cell within that field."""
    surroundings: str
    """A phrase on its width and on what it touches."""


def peak_of(fields: Sequence[Field], arrays: Sequence[np.ndarray]) -> Peak:
    """Locate a mode in the first of its fields that takes part in it.

    >>> mode = np.outer(0.2 ** np.arange(20), 0.2 ** abs(np.arange(30) - 12))
    >>> peak = peak_of([Field("h", mode.shape)], [mode])
    >>> peak.place, peak.surroundings
    ('h[0, 12]', 'is 2x3 cells wide, touching the side [0, :]')
    """
    largest = np.array([abs(array).max() for array in arrays])
    index = int((largest >= _TAKES_PART * largest.max()).argmax())
    size = abs(arrays[index])
    cell = tuple(map(int, np.unravel_index(size.argmax(), size.shape)))
    body, core = (np.nonzero(size >= share * largest[index]) for share in (_BODY, _CORE))
    widths, ends, is_spread = [], [], []
    for along, inner, length in zip(body, core, size.shape, strict=True):
        at_start, at_end = inner.min() < _BESIDE, inner.max() >= length - _BESIDE
        widths.append(np.unique(along).size)
        is_spread.append(np.ptp(inner) >= length / 2)
        ends.append(":" if at_start == at_end or is_spread[-1] else 0 if at_start else -1)
    if all(is_spread):
        return Peak(fields[index].cell(cell), index, cell, "spreads over most of the grid")
    words = f"is {'x'.join(map(str, widths))} cells wide" if max(widths) > 1 else "is one cell wide"
    if (touched := len(ends) - ends.count(":")) > 0:
        kind = "side " if touched == 1 else "corner " if touched == len(ends) else "edge "
        words += f", touching the {Place.at(ends, kind)}"
    return Peak(fields[index].cell(cell), index, cell, words)
