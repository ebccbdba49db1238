"""Figures of a threshold study: its stable windows as bars, as a region, or as contours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lwlab.config.axes import Axis
from lwlab.figures import slices
from lwlab.figures.maps import Scale, heatmaps
from lwlab.figures.style import CALM, COLORS, WIDTH, Figures, legend_below, panels

_BEYOND: dict[str, dict[str, Any]] = {
    name: {
        "color": color,
        "marker": marker,
        "markersize": 4.5,
        "label": name if name == "undecided" else f"{name} fails",
    }
    for name, color, marker in zip(
        [
            "plane",
            "outflow side",
            "inflow side",
            "outflow corner",
            "mixed corner",
            "inflow corner",
            "undecided",
        ],
        ["black", COLORS[2], COLORS[1], COLORS[0], COLORS[4], COLORS[3], "0.5"],
        "os^DvPX",
        strict=True,
    )
}
_STABLE = Patch(facecolor=CALM, edgecolor="0.5", linewidth=0.5, label="stable")
_ENDS = {"low": "below", "high": "above"}


def stable_windows(cube: xr.Dataset, solved: Axis, samples: Sequence[float]) -> Figures:
    cube = cube.isel(window=slice(max(1, int(cube.windows.max()))))
    numeric = [dim for dim in slices.varied(cube) if slices.is_numeric(dim) and cube.sizes[dim] > 3]
    if len(numeric) > 1 and cube.low.notnull().any():
        return _contours(cube, solved)
    return _regions(cube, solved, samples) if numeric else _bars(cube, solved, samples)


def _set_range(ax: Axes, which: str, cube: xr.Dataset, solved: Axis, samples: Sequence[float]) -> None:
    ax.set(**{f"{which}label": solved.title})
    if slices.is_logarithmic(cube, solved.name):
        slices.set_logarithmic(ax, which, samples[0], samples[-1])
    ax.set(**{f"{which}lim": (samples[0], samples[-1])})


def _bars(cube: xr.Dataset, solved: Axis, samples: Sequence[float]) -> Figures:
    """One row for each method. The shortest axis, if there are several, makes panels side by side."""
    dims = sorted(slices.varied(cube), key=lambda dim: cube.sizes[dim])
    beside = dims[:1] if len(dims) > 1 and cube.sizes[dims[0]] <= 3 else []
    columns = slices.facets(cube, keep=[dim for dim in dims if dim not in beside])
    rows = [slices.facets(column, in_order=True) for _, column in columns]
    for name, page in slices.pages("stable_windows", range(len(rows[0])), 36):
        figure = Figure(figsize=(WIDTH, 1.25 + 0.21 * len(page) + 0.2 * bool(beside)), layout="constrained")
        axes = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
        for ax, (title, _), points in zip(axes, columns, rows, strict=True):
            _set_range(ax, "x", cube, solved, samples)
            for place, row in enumerate(page):
                _bar(ax, place, points[row][1])
            ax.set(title=title, ylim=(len(page) - 0.4, -0.6))
            ax.tick_params(axis="y", length=0)
        axes[0].set_yticks(range(len(page)), [rows[0][row][0] for row in page])
        legend_below(figure, columns=4, extra=[_STABLE])
        yield name, figure


def _bar(ax: Axes, row: int, point: xr.Dataset) -> None:
    if not point.windows:
        ax.text(
            0.02,
            row,
            "no stable window",
            transform=ax.get_yaxis_transform(),
            va="center",
            size=7,
            color="0.4",
        )
    count = int(point.windows)
    for window in range(count):
        low, high = float(point.low[window]), float(point.high[window])
        ax.barh(row, high - low, 0.7, low, color=CALM, edgecolor="0.5", linewidth=0.5)
        ends = {low: point.below[window].item(), high: point.above[window].item()}
        ends = {value: beyond for value, beyond in ends.items() if beyond}
        for value, beyond in ends.items():
            ax.plot(value, row, linestyle="none", clip_on=False, **_BEYOND[beyond])
        if ends and window in (0, count - 1):  # There is no room for the numbers of those between.
            _write_ends(ax, row, list(ends), is_last=window == count - 1)


def _write_ends(ax: Axes, row: int, ends: list[float], is_last: bool) -> None:
    """To the right of the last bar if there is room, and else to the left of the end."""
    text = " to ".join(slices.number_text(value, 4) for value in ends)
    room = 1 - ax.transLimits.transform(ax.transScale.transform((ends[-1], 0)))[0]
    is_right = (is_last and room > 0.03 * len(text)) or room > 0.85
    place: Any = {"xytext": (5 if is_right else -5, -0.5), "textcoords": "offset points", "va": "center"}
    ax.annotate(text, (ends[-1], row), ha="left" if is_right else "right", size=7, **place)


def _regions(cube: xr.Dataset, solved: Axis, samples: Sequence[float]) -> Figures:
    (x,) = slices.main_axes(cube, 1)
    for name, page in slices.pages("stable_region", slices.facets(cube, keep=(x,)), 6):
        figure, axes = panels(len(page), aspect=0.7 if len(page) == 1 else 0.9, sharex=True, sharey=True)
        for ax, (title, facet) in zip(axes, page, strict=True):
            along, facet = slices.positions(facet, x), facet.transpose(x, "window")
            edges = slices.cell_edges(facet, x)
            for window in range(facet.sizes["window"]):
                low, high = facet.low.values[:, window], facet.high.values[:, window]
                ax.bar(edges[:-1], high - low, np.diff(edges), low, align="edge", color=CALM, linewidth=0)
                for end, beyond in _ENDS.items():
                    for part in sorted(set(facet[beyond].values[:, window].tolist()) - {""}):
                        is_part = facet[beyond].values[:, window] == part
                        ends = facet[end].values[is_part, window]
                        ax.plot(along[is_part], ends, linestyle="none", **_BEYOND[part] | {"markersize": 3})
            slices.label_axis(ax, "x", facet, x)
            _set_range(ax, "y", cube, solved, samples)
            ax.set(title=slices.wrap(title, 38), xlim=edges[[0, -1]])
            ax.label_outer()
        legend_below(figure, columns=3, extra=[_STABLE])
        yield name, figure


def _contours(cube: xr.Dataset, solved: Axis) -> Figures:
    """Of the first window, each end that lies within the range anywhere."""
    first, symbol = cube.isel(window=0), solved.symbol or solved.name
    ends = [end for end, beyond in _ENDS.items() if (first[beyond] != "").any()] or ["high"]
    for end in ends:
        word = "largest" if end == "high" else "smallest"
        label = f"{word} stable {symbol}" + " of the first window" * (cube.sizes["window"] > 1)
        scale = Scale.linear(label, first[end], missing="no stable window", has_contours=True)
        yield from heatmaps(f"{word}_stable", first, end, scale)
