"""Figures of a growth study."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.ticker import LogLocator, MaxNLocator

from lwlab.analysis.runs.growth import ROUNDING
from lwlab.figures import slices
from lwlab.figures.maps import Overlay, Scale, heatmaps, profiles
from lwlab.figures.style import CALM, GROWTH, Figures, legend_below, panels

NORMS = {"l2": r"\Vert u^n \Vert_2", "linf": r"\Vert u^n \Vert_\infty"}
_GROWTH = r"$\max_n \, \Vert u^n \Vert_2 \,/\, \Vert u^0 \Vert_2$"


def powers_of_ten(ax: Axes) -> None:
    """Label an axis that holds logarithms. Unlike a log scale, it reaches past the range of doubles."""
    low, high = ax.get_ylim()
    if high - low > 2:
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(lambda power, _: f"$10^{{{power + 0.0:.0f}}}$")
    else:
        locator = LogLocator(subs=(1, 2, 5)) if high - low > 0.75 else MaxNLocator(5, steps=[1, 2, 5, 10])
        values = np.array(locator.tick_values(10**low, 10**high))
        values = values[(values >= 10**low) & (values <= 10**high)]
        ax.set_yticks(np.log10(values), [f"{value:.12g}" for value in values])


def growth_scale(log10_growth: xr.DataArray, label: str = _GROWTH) -> Scale:
    """Logarithmic up to a growth of 10, and doubly so beyond, where runs differ by hundreds of digits."""
    top = max(1.0, float(log10_growth.max()))
    powers = [power for power in (1, 3, 10, 30, 100, 300, 1000, 10**4, 10**5, 10**6) if power <= top]
    ticks = {2 * ROUNDING: "1"} | {float(power): f"$10^{{{power}}}$".replace("^{1}", "") for power in powers}
    ticks |= {np.log10(factor): str(factor) for factor in (2, 5) if top < 3}
    return Scale(
        label, SymLogNorm(1.0, linscale=0.5, vmin=ROUNDING, vmax=top), GROWTH, ticks, (CALM, "no growth")
    )


def growth_maps(cube: xr.Dataset, overlay: Overlay) -> Figures:
    if len(slices.varied(cube)) > 1:
        yield from heatmaps(
            "growth_map", cube, "log10_max_l2_growth", growth_scale(cube.log10_max_l2_growth), overlay
        )
    elif slices.point_count(cube) > 2 or "step" not in cube.dims:
        curves = {"growth_factor": "observed", "predicted_growth_factor": "predicted, where unstable"}
        yield from profiles("growth_factor", cube, curves, "growth factor per step")


def histories(cube: xr.Dataset) -> Figures:
    """Both norms against the step: of all points if they are few, else of a sample along a single axis."""
    count = slices.point_count(cube)
    if "step" not in cube.dims or (count > 24 and len(slices.varied(cube)) > 1):
        return
    points, note = slices.sample(cube, 24 if count <= 24 else 8)
    for name, page in slices.pages("norm_history", points, 8):
        figure, axes = panels(2, aspect=0.7)
        for ax, (norm, symbol) in zip(axes, NORMS.items(), strict=True):
            for title, point in page:
                ax.plot(point.step.values, point[f"log10_{norm}"].values, label=title)
            ax.set(xlabel="step $n$", ylabel=f"${symbol}$")
            ax.margins(x=0)
            powers_of_ten(ax)
        if note:
            figure.suptitle(note)
        legend_below(figure, columns=4 if len(slices.varied(cube)) == 1 else 2)
        yield name, figure
