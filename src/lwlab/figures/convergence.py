"""Figures of a convergence study."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from lwlab.figures import slices
from lwlab.figures.maps import Scale, overview
from lwlab.figures.style import Figures, legend_below, panels

_NORMS = {"l1": r"$\ell^1$", "l2": r"$\ell^2$", "linf": r"$\ell^\infty$"}
_SLOPES: dict[str, dict[float, str]] = {"l1": {2: "2"}, "l2": {1.5: "3/2", 2: "2"}, "linf": {1: "1", 2: "2"}}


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

    h = np.sqrt(np.prod(cube.attrs["domain"]) / (cube.nx * cube.ny).values)
    for name, page in slices.pages("errors", slices.facets(cube, keep=("grid",)), 8):
        figure, axes = panels(3, aspect=1.05)
        for ax, (norm, symbol) in zip(axes, _NORMS.items(), strict=True):
            errors = np.array([facet[f"{norm}_error"].values for _, facet in page])
            errors = np.where((errors > 1e-100) & (errors < 1e100), errors, np.nan)
            for (title, _), curve, marker in zip(page, errors, "osD^v<>P", strict=False):
                ax.plot(h, curve, marker=marker, markersize=4, markerfacecolor="none", label=title)
            ax.set(xlabel=r"$h = \sqrt{\Delta x \, \Delta y}$", ylabel=f"{symbol} error", xscale="log")
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if h[0] < 30 * h[-1] else (1,)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
            if np.isfinite(errors).any():
                ax.set_yscale("log")
                _reference_slopes(ax, h, errors, _SLOPES[norm])
            else:
                ax.text(0.5, 0.5, "zero, or above $10^{100}$", ha="center", transform=ax.transAxes)
        legend_below(figure, columns=4 if len(slices.varied(cube)) <= 3 else 2)
        yield name, figure


def _reference_slopes(ax: Axes, h: np.ndarray, errors: np.ndarray, slopes: dict[float, str]) -> None:
    """A fan of lines that starts below the curves on the coarsest grid."""
    start = np.nanmin(errors / (h / h[0]) ** 2) / 2.5
    ends = np.array([h[0], np.sqrt(h[0] * h[-1])])
    for slope, text in slopes.items():
        line = start * (ends[1] / ends[0]) ** 2 * (ends / ends[1]) ** slope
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
