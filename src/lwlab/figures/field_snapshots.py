"""Snapshots of own code, and in one dimension: a row for each field, by the indices of the user's arrays."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lwlab.figures import slices
from lwlab.figures.style import SIGNED, WIDTH, Figures

_MOST_ROWS, _MOST_COLUMNS = 4, 5


def snapshots(cube: xr.Dataset) -> Figures:
    points, note = slices.sample(cube, 12)
    for stem, ((title, point),) in slices.pages("snapshots", points, 1):
        names = list(slices.stored_fields(point.u.isel(snapshot=0)))
        for page, rows in slices.pages(stem, names, _MOST_ROWS):
            for name, columns in slices.pages(page, range(cube.sizes["snapshot"]), _MOST_COLUMNS):
                figure = _page(point.isel(snapshot=list(columns)), list(rows))
                if heading := "; ".join(filter(None, [title, note])):
                    figure.suptitle(heading)
                yield name, figure


def _page(point: xr.Dataset, names: list[str]) -> Figure:
    """Each panel has its own scale, which its title gives."""
    columns = point.sizes["snapshot"]
    side = min(1.7, (WIDTH - 1.5) / columns)
    size = max(3.6, side * columns + 1.5), (side + 0.4) * len(names) + 0.8
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(names), columns, squeeze=False, sharex=True, sharey=True)
    for index, column in enumerate(axes.T):
        snapshot = point.isel(snapshot=index)
        fields, exponent = slices.stored_fields(snapshot.u), int(snapshot.u_exponent)
        for ax, name in zip(column, names, strict=True):
            heading = f"$n = {int(snapshot.snapshot_step)}$\n" if name == names[0] else ""
            ax.set_title(
                f"{heading}{slices.size_text(fields[name], exponent)}\nat {_peak(name, fields[name])}"
            )
            _show(ax, name, fields[name] / (abs(fields[name]).max() or 1.0))
            ax.label_outer()
    if images := axes[0, 0].images:
        figure.colorbar(images[0], ax=axes, label="field / max", ticks=[-1, 0, 1], pad=0.02, aspect=30)
    return figure


def _peak(name: str, u: np.ndarray) -> str:
    j, k = np.unravel_index(abs(u).argmax(), u.shape)
    return f"{name}[{j}]" if u.shape[1] == 1 else f"{name}[{j}, {k}]"


def _show(ax: Axes, name: str, u: np.ndarray) -> None:
    ax.set_xlabel("$j$")
    ax.locator_params("x" if u.shape[1] == 1 else "both", integer=True, nbins=3)
    if u.shape[1] == 1:
        ax.plot(u[:, 0], linewidth=0.8)
        ax.set(ylabel=f"{name}[j] / max", ylim=(-1.1, 1.1), yticks=[-1, 0, 1])
    else:
        ax.imshow(u.T, origin="lower", cmap=SIGNED, vmin=-1, vmax=1, interpolation="nearest", aspect="auto")
        ax.set(ylabel=f"{name}[j, k]\n$k$", box_aspect=np.clip(u.shape[1] / u.shape[0], 0.4, 1.25))
