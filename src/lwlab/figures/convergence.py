"""Figures of a convergence study."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from lwlab.figures import slices
from lwlab.figures.maps import Scale, overview
from lwlab.figures.style import Figures, legend_below, panels

_NORMS = {"l1": r"$\ell^1$", "l2": r"$\ell^2$", "linf": r"$\ell^\infty$"}


def error_plots(cube: xr.Dataset) -> Figures:
    """Errors against the cell size. For a single grid, or many curves, a map of the finest error."""
    has_grids = "grid" in cube.dims
    finest = cube.isel(grid=-1) if has_grids else cube
    if not has_grids or slices.point_count(finest) > 12:
        with np.errstate(divide="ignore"):
            finest = finest.assign(log10_error=np.log10(finest.l2_error))
        label = r"$\log_{10}$ of the $\ell^2$ error" + " on the finest grid" * has_grids
        yield from overview("error_map", finest, "log10_error", Scale.linear(label, finest.log10_error))
    if not has_grids:
        return

    widths = {
        name: length / cube[f"n{name}"].values
        for name, length in zip("xy", cube.attrs["domain"], strict=True)
    }
    refined = [name for name, width in widths.items() if np.ptp(width)]
    h = np.sqrt(widths["x"] * widths["y"]) if len(refined) > 1 else widths[refined[0]]
    h_label = r"$h = \sqrt{\Delta x \, \Delta y}$" if len(refined) > 1 else rf"$h = \Delta {refined[0]}$"
    for name, page in slices.pages("errors", slices.facets(cube, keep=("grid",)), 8):
        figure, axes = panels(3, aspect=1.05)
        for ax, (norm, symbol) in zip(axes, _NORMS.items(), strict=True):
            errors = np.array([facet[f"{norm}_error"].values for _, facet in page])
            errors = np.where((errors > 1e-100) & (errors < 1e100), errors, np.nan)
            for (title, facet), curve, marker in zip(page, errors, "osD^v<>P", strict=False):
                title += " (unstable)" * bool((facet.predicted == "unstable").any())
                ax.plot(h, curve, marker=marker, markersize=4, markerfacecolor="none", label=title)
            ax.set(xlabel=h_label, ylabel=f"{symbol} error", xscale="log")
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if h[0] < 30 * h[-1] else (1,)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
            if np.isfinite(errors).any():
                ax.set_yscale("log")
                _reference_slopes(
                    ax, h, errors, _slopes([facet[f"{norm}_order"].values[-1] for _, facet in page])
                )
            else:
                ax.text(0.5, 0.5, "zero, or above $10^{100}$", ha="center", transform=ax.transAxes)
        legend_below(figure, columns=4 if len(slices.varied(cube)) <= 3 else 2)
        yield name, figure


def _slopes(orders: list[float]) -> list[float]:
    """The least and the largest of the orders on the finest grid, each to the nearest half."""
    halves = [round(2 * order) / 2 for order in orders if 0.75 < order < 20]
    return sorted({min(halves), max(halves)}) if halves else []


def _reference_slopes(ax: Axes, h: np.ndarray, errors: np.ndarray, slopes: list[float]) -> None:
    """A fan of lines below the curves, which opens towards the coarsest grid."""
    ends = np.array([h[0], np.sqrt(h[0] * h[-1])])
    for slope in slopes:
        start = np.nanmin(errors / (h / ends[1]) ** slopes[-1]) / 3
        line, text = start * (ends / ends[1]) ** slope, f"{slope:g}"
        ax.plot(ends, line, color="0.45", linewidth=0.7, linestyle="--", label="reference slopes")
        ax.annotate(
            text,
            (ends[0], line[0]),
            xytext=(2, 0),
            textcoords="offset points",
            va="center",
            size=8,
            color="0.3",
        )
    ax.margins(x=0.13)
