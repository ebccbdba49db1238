"""Figures of a worst-case study."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lwlab.figures import slices
from lwlab.figures.curves import curves
from lwlab.figures.growth import growth_scale, powers_of_ten
from lwlab.figures.maps import Overlay, heatmaps, make_room, profile
from lwlab.figures.style import SIGNED, WIDTH, Figures, panels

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
        make_room(figure, cube, x)
        for ax, (norm, label) in zip(axes, labels.items(), strict=True):
            profile(ax, cube, {"": cube[f"log10_worst_{norm}_growth"]}, x)
            ax.set_ylabel(label)
            powers_of_ten(ax)
        yield "worst_growth", figure


def norms_by_step(cube: xr.Dataset) -> Figures:
    if cube.sizes.get("step", 0) < 2:
        return

    def finish(ax: Axes, facet: xr.Dataset, variable: str) -> None:
        symbol = _NORMS[variable.removeprefix("log10_worst_")]
        ax.set(xlabel="step $n$", ylabel=f"${symbol}${_bound(cube)}", xscale="log")
        low, high = ax.get_ylim()  # Once the flow has emptied the box, the norms plunge.
        ax.set_ylim(max(low, min(-0.3, -0.1 * high)), max(0.03, 1.05 * ax.dataLim.ymax))
        ax.margins(x=0)
        powers_of_ten(ax)

    part, note = slices.thinned(cube.isel(step=slice(1, None)), 16 if len(slices.varied(cube)) > 1 else 8)
    yield from curves(
        "worst_norms", part, "step", [f"log10_worst_{norm}" for norm in _NORMS], finish, note=note
    )


def worst_data(cube: xr.Dataset) -> Figures:
    """The initial data that grow most: for each norm in which any do, at up to four points."""
    points, _ = slices.sample(cube, 48)
    growing = {norm: [each for each in points if each[1][f"worst_{norm}_step"]] for norm in _NORMS}
    growing = {norm: found for norm, found in growing.items() if found}
    if not growing:
        return
    columns = min(4, *map(len, growing.values()))
    shown = [
        (norm, *found[index])
        for norm, found in growing.items()
        for index in np.linspace(0, len(found) - 1, columns).round().astype(int)
    ]
    names, fields = zip(
        *(_largest_field(point[f"worst_{norm}_data"]) for norm, _, point in shown), strict=True
    )
    side = max(int(np.ptp(cells)) + 4 for u in fields for cells in np.nonzero(abs(u) > 1e-3))

    width = WIDTH if columns > 1 or fields[0].shape[1] == 1 else 0.55 * WIDTH
    figure = Figure(
        figsize=(width, 0.3 + (0.65 + min(2.0, (width - 1) / columns - 0.5)) * len(growing)),
        layout="constrained",
    )
    axes, images = figure.subplots(len(growing), columns, squeeze=False), []
    for ax, (norm, title, point), field, u in zip(axes.flat, shown, names, fields, strict=True):
        step, name = int(point[f"worst_{norm}_step"]), r"$\ell^2$" if norm == "l2" else r"$\ell^\infty$"
        growth = slices.power_text(float(point[f"log10_worst_{norm}_growth"]))
        ax.set(title=f"{title}\n{name}: {growth} at $n = {step}${field}".strip(), xlabel="$j$")
        ax.locator_params(integer=True, nbins=4)
        if u.shape[1] == 1:
            _show_line(ax, u[:, 0])
        else:
            images.append(_show_cells(ax, u, side))
    if images:  # The last panel's title may be wider than the panel, so the bar keeps its distance.
        figure.colorbar(images[0], ax=axes, label="initial data / max", ticks=[-1, 0, 1], pad=0.04, aspect=25)
    yield "worst_data", figure


def _largest_field(data: xr.DataArray) -> tuple[str, np.ndarray]:
    """Words that name it if there are several, and its values with a peak of 1."""
    fields = slices.stored_fields(data)
    name, u = max(fields.items(), key=lambda each: abs(each[1]).max())
    return f", field {name}" if len(fields) > 1 else "", u / u.flat[abs(u).argmax()]


def _show_line(ax: Axes, u: np.ndarray) -> None:
    """Cut to the cells that matter."""
    cells, changes = np.flatnonzero(abs(u) > 1e-3), np.flatnonzero(np.diff(np.sign(u)))
    left, right = max(cells[0] - 3, 0), min(cells[-1] + 4, u.size)
    if changes.size > 60:  # More would run together, so the longest waves are shown.
        first = np.argmax(changes[50:] - changes[:-50])
        left, right = changes[first], changes[first + 50]
        ax.set_xlabel(f"$j$ (50 of {changes.size:,} changes of sign)")
    ax.plot(np.arange(left, right), u[left:right], drawstyle="steps-mid", linewidth=0.6)
    ax.set(ylabel="initial data / max", yticks=[-1, 0, 1])


def _show_cells(ax: Axes, u: np.ndarray, side: int) -> Any:
    """A square panel with up to `side` cells each way, round the cells that matter."""
    limits = []
    for cells, size in zip(np.nonzero(abs(u) > 1e-3), u.shape, strict=True):
        first = np.clip((cells.min() + cells.max() - side) // 2, 0, max(size - side, 0))
        limits.append((first - 0.5, min(first + side, size) - 0.5))
    image = ax.imshow(
        u.T, origin="lower", cmap=SIGNED, vmin=-1, vmax=1, interpolation="nearest", aspect="auto"
    )
    ax.set(xlim=limits[0], ylim=limits[1], ylabel="$k$", box_aspect=1)
    return image
