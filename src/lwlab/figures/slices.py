"""Which axes of a cube go where: on the plot, across panels, across pages."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lwlab.config.axes import axis_named

T = TypeVar("T")
Facet = tuple[str, xr.Dataset]


def is_numeric(dim: str) -> bool:
    return axis_named(dim).scale == "continuous"


def varied(cube: xr.Dataset) -> list[str]:
    """The study's axes, in its order. The cube has been squeezed, so each has several values."""
    return [dim for dim in cube.attrs["axes"] if dim in cube.dims]


def point_count(cube: xr.Dataset) -> int:
    return int(np.prod([cube.sizes[dim] for dim in varied(cube)]))


def main_axes(cube: xr.Dataset, count: int) -> list[str]:
    """Up to `count` axes to plot against: numeric before named, long before short."""
    best = sorted(varied(cube), key=lambda dim: (not is_numeric(dim), -cube.sizes[dim]))[:count]
    return sorted(best, key=lambda dim: axis_named(dim).position)


def value_text(dim: str, value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    if dim == "grid":
        return text.replace("x", "\N{MULTIPLICATION SIGN}")
    return text if dim == "scheme" else text.replace("-", "\N{MINUS SIGN}")


def describe(cube: xr.Dataset, dims: Sequence[str]) -> str:
    return ", ".join(_equation(dim, cube[dim].item()) for dim in dims)


def _equation(dim: str, value: Any) -> str:
    axis = axis_named(dim)
    return " = ".join(filter(None, [axis.symbol, value_text(dim, value) + axis.unit]))


def facets(cube: xr.Dataset, keep: Sequence[str] = ()) -> list[Facet]:
    """One titled slice for each value of the varied axes that are not in `keep`."""
    # The longest axis varies fastest, and so runs along the rows of panels.
    dims = sorted((dim for dim in varied(cube) if dim not in keep), key=lambda dim: cube.sizes[dim])
    places = product(*(range(cube.sizes[dim]) for dim in dims))
    slices = (cube.isel(dict(zip(dims, place, strict=True))) for place in places)
    return [(describe(each, dims), each) for each in slices]


def sample(cube: xr.Dataset, most: int) -> tuple[list[Facet], str]:
    """All points if they are few. Otherwise `most` of them, evenly spaced, and a note that says so."""
    dims, count = varied(cube), point_count(cube)
    chosen = np.unique(np.rint(np.linspace(0, count - 1, min(count, most))).astype(int))
    shape = [cube.sizes[dim] for dim in dims]
    points = [cube.isel(dict(zip(dims, np.unravel_index(i, shape), strict=True))) for i in chosen]
    note = f"{most} of {count:,} points; sweep.zarr holds all" if count > most else ""
    return [(describe(point, dims), point) for point in points], note


def pages(name: str, items: Sequence[T], size: int) -> Iterator[tuple[str, Sequence[T]]]:
    """
    >>> list(pages("map", "abcde", 3)), list(pages("map", "ab", 3))
    ([('map_1', 'abc'), ('map_2', 'de')], [('map', 'ab')])
    """
    count = -(-len(items) // size)
    for page in range(count):
        suffix = f"_{page + 1:0{len(str(count))}d}" if count > 1 else ""
        yield name + suffix, items[page * size : (page + 1) * size]


def is_geometric(values: np.ndarray) -> bool:
    """Whether values look spaced for a logarithmic axis."""
    if values.size < 3 or values.min() <= 0 or values.max() < 10 * values.min():
        return False
    return bool(np.diff(np.log(values)).max() < 2.5 * np.diff(np.log(values)).min())


def positions(cube: xr.Dataset, dim: str) -> np.ndarray:
    """True values along a numeric axis, and 0, 1, 2 ... along a named one."""
    return np.atleast_1d(cube[dim].values) if is_numeric(dim) else np.arange(float(cube[dim].size))


def cell_edges(centers: np.ndarray) -> np.ndarray:
    even = np.log(centers) if is_geometric(centers) else centers
    middle = (even[:-1] + even[1:]) / 2
    edges = np.concatenate([[2 * even[0] - middle[0]], middle, [2 * even[-1] - middle[-1]]])
    return edges if even is centers else np.exp(edges)


def label_axis(ax: Axes, which: str, cube: xr.Dataset, dim: str) -> None:
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(axis_named(dim).title)
    if not is_numeric(dim):
        labels = [value_text(dim, value) for value in np.atleast_1d(cube[dim].values).tolist()]
        is_crowded = which == "x" and len("".join(labels)) > 20
        slant: Any = {"rotation": 30, "ha": "right"} if is_crowded else {}
        axis.set_ticks(positions(cube, dim), labels, **slant)
    elif is_geometric(positions(cube, dim)):
        ax.set(**{f"{which}scale": "log"})


def wrap(title: str, width: int) -> str:
    """Break a long title between two of its parameters, never inside one."""
    lines = [""]
    for part in re.split(r", (?![^(]*\))", title):
        if lines[-1] and len(re.sub(r"\\[a-z]+|\$", "", lines[-1] + part)) > width:
            lines.append("")
        lines[-1] += f", {part}" if lines[-1] else part
    return ",\n".join(lines)
