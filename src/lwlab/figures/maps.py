"""One quantity over a study: heatmaps for two axes or more, and profiles along one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Patch

from lwlab.figures import slices
from lwlab.figures.style import COLORS, MISSING, SEQUENTIAL, Figures, legend_below, panels

Overlay = Callable[[Axes, xr.Dataset, str, str], None]


@dataclass(frozen=True)
class Scale:
    """How a quantity is coloured."""

    label: str
    norm: Normalize
    colors: Colormap = field(default_factory=lambda: SEQUENTIAL)
    ticks: dict[float, str] | None = None
    under: tuple[Any, str] | None = None
    """The colour and the meaning of values below the scale."""
    missing: str = "not defined"

    @classmethod
    def linear(cls, label: str, values: xr.DataArray, **options: Any) -> "Scale":
        finite = values.values[np.isfinite(values.values)]
        return cls(label, Normalize(*((finite.min(), finite.max()) if finite.size else (0, 1))), **options)


def paint(ax: Axes, cube: xr.Dataset, values: xr.DataArray, x: str, y: str, scale: Scale) -> Any:
    """A heatmap on true numeric axes, increasing upward."""
    edges = [slices.cell_edges(slices.positions(cube, dim)) for dim in (x, y)]
    colors = scale.colors.with_extremes(bad=MISSING, under=scale.under[0] if scale.under else None)
    mesh = ax.pcolormesh(*edges, values.transpose(y, x).values, cmap=colors, norm=scale.norm, rasterized=True)
    slices.label_axis(ax, "x", cube, x)
    slices.label_axis(ax, "y", cube, y)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    if (
        (x, y) == ("alpha", "beta")
        and 0.5 < np.ptp(edges[0]) / np.ptp(edges[1]) < 2
        and ax.get_xscale() == ax.get_yscale() == "linear"
    ):
        ax.set_aspect("equal")
    return mesh


def heatmaps(
    name: str, cube: xr.Dataset, variable: str, scale: Scale, overlay: Overlay | None = None
) -> Figures:
    """The two main axes make each map, and the others its panels and pages."""
    x, y = slices.main_axes(cube, 2)
    for page_name, page in slices.pages(name, slices.facets(cube, keep=(x, y)), 6):
        columns = 2 if len(page) in (2, 4) else 3
        figure, axes = panels(len(page), columns, aspect=0.95, sharex=True, sharey=True)
        for index, (ax, (title, facet)) in enumerate(zip(axes, page, strict=True)):
            mesh = paint(ax, facet, facet[variable], x, y, scale)
            if overlay:
                overlay(ax, facet, x, y)
            ax.set_title(slices.wrap(title, 38 if len(page) > 2 else 60))
            ax.set(
                xlabel=ax.get_xlabel() * (index + columns >= len(page)),
                ylabel=ax.get_ylabel() * (index % columns == 0),
            )
        bar = figure.colorbar(mesh, ax=axes, label=scale.label, aspect=28 if len(page) > 3 else 18, pad=0.02)
        if scale.ticks:
            bar.set_ticks(list(scale.ticks), labels=list(scale.ticks.values()))
            bar.minorticks_off()
        keys = [scale.under] if scale.under else []
        keys += [(MISSING, scale.missing)] if any(facet[variable].isnull().any() for _, facet in page) else []
        swatches = [
            Patch(facecolor=color, edgecolor="0.4", linewidth=0.5, label=text) for color, text in keys
        ]
        legend_below(figure, columns=4 if len(page) > 1 else 2, extra=swatches)
        yield page_name, figure


def profiles(
    name: str, cube: xr.Dataset, curves: dict[str, str], label: str, yscale: str = "linear"
) -> Figures:
    """`curves` maps variables to their legend entries. Each is drawn against the main axis."""
    (x,) = slices.main_axes(cube, 1) or ["geometry"]
    for page_name, page in slices.pages(name, slices.facets(cube, keep=(x,)), 6):
        figure, axes = panels(len(page), aspect=0.65 if len(page) == 1 else 0.9)
        for ax, (title, facet) in zip(axes, page, strict=True):
            for color, (variable, entry) in zip(COLORS, curves.items(), strict=False):
                values = np.atleast_1d(facet[variable].values)
                values = np.where(np.isfinite(values), values, np.nan)
                line = "-" if slices.is_numeric(x) else "none"
                ax.plot(
                    slices.positions(facet, x), values, marker="o", ms=3, ls=line, color=color, label=entry
                )
            slices.label_axis(ax, "x", facet, x)
            ax.set(ylabel=label, title=slices.wrap(title, 38), yscale=yscale)
        legend_below(figure, columns=2 if len(page) == 1 else 4)
        yield page_name, figure


def overview(
    name: str, cube: xr.Dataset, variable: str, scale: Scale, overlay: Overlay | None = None
) -> Figures:
    """Heatmaps if the study varies two axes or more, a profile if one."""
    if len(slices.varied(cube)) > 1:
        yield from heatmaps(name, cube, variable, scale, overlay)
    else:
        yield from profiles(name, cube, {variable: ""}, scale.label)
