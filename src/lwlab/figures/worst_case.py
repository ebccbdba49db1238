"""Figures of a worst-case study."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lwlab.figures import slices
from lwlab.figures.growth import growth_scale, powers_of_ten
from lwlab.figures.maps import Overlay, heatmaps
from lwlab.figures.style import SIGNED, WIDTH, Figures, legend_below, panels

_NORMS = {"l2": r"\Vert A^n \Vert_2", "linf": r"\Vert A^n \Vert_\infty"}


def _bound(cube: xr.Dataset) -> str:
    return "" if cube.worst_l2_exact.all() else ", at least"


def peaks(cube: xr.Dataset, overlay: Overlay) -> Figures:
    """The largest of each norm over the steps: maps over two axes, or curves along one."""
    labels = {norm: rf"$\max_n {symbol}${_bound(cube)}" for norm, symbol in _NORMS.items()}
    if len(slices.varied(cube)) > 1 and slices.point_count(cube) > 8:
        for norm, label in labels.items():
            variable = f"log10_worst_{norm}_growth"
            yield from heatmaps(
                f"worst_{norm}_map", cube, variable, growth_scale(cube[variable], label), overlay
            )
    elif slices.point_count(cube) > 2 and len(slices.varied(cube)) == 1:
        (x,) = slices.varied(cube)
        figure, axes = panels(2, aspect=0.75)
        for ax, (norm, label) in zip(axes, labels.items(), strict=True):
            line = "-" if slices.is_numeric(x) else "none"
            ax.plot(
                slices.positions(cube, x),
                cube[f"log10_worst_{norm}_growth"].values,
                marker="o",
                ms=3,
                ls=line,
            )
            slices.label_axis(ax, "x", cube, x)
            ax.set_ylabel(label)
            powers_of_ten(ax)
        yield "worst_growth", figure


def norms_by_step(cube: xr.Dataset) -> Figures:
    if cube.sizes.get("step", 0) < 2:
        return
    points, note = slices.sample(cube, 8)
    figure, axes = panels(2, aspect=0.75)
    for ax, (norm, symbol) in zip(axes, _NORMS.items(), strict=True):
        for title, point in points:
            values = point[f"log10_worst_{norm}"].values[1:]
            known = np.flatnonzero(np.isfinite(values))
            ax.plot(point.step.values[1:][known], values[known], label=title)
        ax.set(xlabel="step $n$", ylabel=f"${symbol}${_bound(cube)}", xscale="log")
        low, high = ax.get_ylim()  # Once the flow has emptied the box, the norms plunge.
        ax.set_ylim(max(low, min(-0.3, -0.1 * high)), max(0.03, 1.05 * ax.dataLim.ymax))
        ax.margins(x=0)
        powers_of_ten(ax)
    if note:
        figure.suptitle(note)
    legend_below(figure, columns=4 if len(slices.varied(cube)) == 1 else 2)
    yield "worst_norms", figure


def worst_data(cube: xr.Dataset) -> Figures:
    """The initial data that grow most, at up to four of the points at which any data grow."""
    points, _ = slices.sample(cube, 48)
    points = [(title, point) for title, point in points if point.worst_l2_step or point.worst_linf_step]
    points = [
        points[i] for i in np.unique(np.linspace(0, len(points) - 1, min(4, len(points))).round().astype(int))
    ]
    norms = [norm for norm in _NORMS if any(point[f"worst_{norm}_step"] for _, point in points)]
    if not points:
        return
    width = WIDTH if len(points) > 1 or points[0][1].ny == 1 else 0.55 * WIDTH
    figure = Figure(figsize=(width, 0.5 + 2.1 * len(norms)), layout="constrained")
    axes, image = figure.subplots(len(norms), len(points), squeeze=False), None
    for row, norm in zip(axes, norms, strict=True):
        for ax, (title, point) in zip(row, points, strict=True):
            step, name = int(point[f"worst_{norm}_step"]), r"$\ell^2$" if norm == "l2" else r"$\ell^\infty$"
            growth = slices.power_text(float(point[f"log10_worst_{norm}_growth"]))
            outcome = f"{name}: {growth} at $n = {step}$" if step else f"{name}: no data grow"
            ax.set_title("\n".join(filter(None, [slices.wrap(title, 24), outcome])))
            if step:
                image = (
                    _show_data(ax, point[f"worst_{norm}_data"].values[: int(point.nx), : int(point.ny)])
                    or image
                )
            else:
                ax.set_axis_off()
    if image:
        figure.colorbar(image, ax=axes, label="initial data / max", ticks=[-1, 0, 1], pad=0.02, aspect=25)
    yield "worst_data", figure


def _show_data(ax: Axes, u: np.ndarray) -> Any:
    """Cut to the cells that matter."""
    u = u / u.flat[abs(u).argmax()]
    (left, right), (low, high) = (
        (max(each.min() - 3, 0), each.max() + 4) for each in np.nonzero(abs(u) > 1e-3)
    )
    ax.set_xlabel("$j$")
    ax.locator_params(integer=True, nbins=5)
    if u.shape[1] == 1:
        right, changes = min(right, len(u)), np.flatnonzero(np.diff(np.sign(u[:, 0])))
        if changes.size > 60:  # More would run together, so the longest waves are shown.
            first = np.argmax(changes[50:] - changes[:-50])
            left, right = changes[first], changes[first + 50]
            ax.set_xlabel(f"$j$ (50 of {changes.size:,} changes of sign)")
        ax.plot(np.arange(left, right), u[left:right, 0], drawstyle="steps-mid", linewidth=0.6)
        ax.set(ylabel="initial data / max", yticks=[-1, 0, 1])
        return None
    shown = u[left:right, low:high]
    extent = left - 0.5, left + shown.shape[0] - 0.5, low - 0.5, low + shown.shape[1] - 0.5
    ax.set_ylabel("$k$")
    return ax.imshow(
        shown.T, origin="lower", extent=extent, cmap=SIGNED, vmin=-1, vmax=1, interpolation="nearest"
    )
