"""Where something lies on a grid: in the plane, at a side or a corner, in the closed box, or in one cell."""

from collections.abc import Sequence
from typing import Self

_KINDS = "plane", "side", "corner", "box", "grid"


class Place(str):
    """A place, which is also its own text in tables. Its `kind` is one of the above, or `cell`.

    >>> side, cell = Place.at([0, ":"]), Place.at([3, -1], array="eta")
    >>> side, side.kind, side.axis, cell, cell.kind
    ('side [0, :]', 'side', 0, 'eta[3, -1]', 'cell')
    """

    kind: str
    indices: tuple[int | str, ...]
    """The NumPy index, with `:` along a side. Empty for the plane, the box, and a place read from a table."""

    def __new__(cls, text: str, indices: Sequence[int | str] = ()) -> Self:
        place = super().__new__(cls, text)
        place.kind = next((word for word in text.split() if word in _KINDS), "cell")
        place.indices = tuple(indices)
        return place

    @classmethod
    def at(cls, indices: Sequence[int | str], array: str = "") -> Self:
        """Name a side or a corner by its indices, or some cells of the user's `array`."""
        name = array or ("side " if len(indices) == 1 or ":" in indices else "corner ")
        return cls(f"{name}[{', '.join(map(str, indices))}]", indices)

    @classmethod
    def side(cls, axis: int, end: int, dimensions: int = 2) -> Self:
        """Name the side across `axis` at `end`, which is 0 or -1."""
        return cls.at([end if other == axis else ":" for other in range(dimensions)])

    @property
    def axis(self) -> int:
        """The axis that runs across a side."""
        return int(self.indices[0] == ":")

    @property
    def ends(self) -> tuple[int, ...]:
        """The end, 0 or -1, of each axis that is bounded here."""
        return tuple(int(index) for index in self.indices if index != ":")

    @property
    def value(self) -> str:
        """The plain text."""
        return str(self)


PLANE, BOX, GRID = Place("plane"), Place("box"), Place("grid")
