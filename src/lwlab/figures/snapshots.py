"""Pictures of fields: snapshots of runs, and the modes of an unstable corner."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from lwlab.config.study import Study
from lwlab.figures import field_snapshots, slices
from lwlab.figures.style import SIGNED, WIDTH, Figures, panels
from lwlab.numerics.discretization import Discretization
from lwlab.plan.points import Points

_ZOOM = 10
_LOG_TICKS = [-1, -1e-3, 0, 1e-3, 1]


def _show(ax: Axes, u: np.ndarray, extent: tuple[float, float, float, float], **options: Any) -> Any:
    return ax.imshow(u.T / (abs(u).max() or 1.0), origin="lower", extent=extent, cmap=SIGNED, **options)


def _show_corner(ax: Axes, u: np.ndarray) -> Any:
    """`u` is in the paper's frame. A corner mode loses a digit a cell, so the colours are logarithmic."""
    u = u[:_ZOOM, :_ZOOM]
    ax.set(xticks=range(0, u.shape[0], 3), yticks=range(0, u.shape[1], 3), xlabel="$j$")
    extent = -0.5, u.shape[0] - 0.5, -0.5, u.shape[1] - 0.5
    return _show(ax, u, extent, norm=SymLogNorm(1e-6, vmin=-1, vmax=1), interpolation="nearest")


def _has_corner_layer(u: np.ndarray) -> bool:
    """Whether the cells at the outflow corner stand out from those a few cells further in."""
    near = abs(u[:_ZOOM, :_ZOOM])
    return min(near.shape) > 4 and near[:2, :2].max() > 3 * near[3:, 3:].max()


def snapshots(cube: xr.Dataset, study: Study) -> Figures:
    """One figure for each point: the whole field, and below it the outflow corner, if that stands out."""
    if "u" not in cube:
        return
    if study.code or study.dimensions == 1:
        yield from field_snapshots.snapshots(cube)
        return
    points, note = slices.sample(cube, 12)
    lx, ly = cube.attrs["domain"]
    for stem, ((title, point),) in slices.pages("snapshots", points, 1):
        nx, ny = int(point.nx), int(point.ny)
        mirror = Discretization(float(point.alpha), float(point.beta)).mirror
        for name, page in slices.pages(stem, range(cube.sizes["snapshot"]), 6):
            fields = {index: point.u.isel(snapshot=index).values[:nx, :ny] for index in page}
            layers = [
                n for n, u in fields.items() if point.geometry == "quarter" and _has_corner_layer(mirror(u))
            ]
            rows = 1 + bool(layers)
            cell, tall = min(1.7, (WIDTH - 1.5) / len(page)), float(np.clip(ly / lx, 0.4, 2.0))
            size = max(3.6, cell * len(page) + 1.5), cell * (tall + rows - 1) + 0.62 * rows + 0.4
            figure = Figure(figsize=size, layout="constrained")
            axes = figure.subplots(
                rows, len(page), squeeze=False, sharey="row", height_ratios=[tall, 1][:rows]
            )
            for column, index in zip(axes.T, page, strict=True):
                snapshot = point.isel(snapshot=index)
                u, exponent = fields[index], int(snapshot.u_exponent)
                images = [_show(column[0], u, (0, lx, 0, ly), aspect=tall * lx / ly, vmin=-1, vmax=1)]
                column[0].set(
                    title=f"$n = {int(snapshot.snapshot_step)}$\n{slices.size_text(u, exponent)}",
                    xlabel="$x$",
                )
                if index in layers:
                    zoomed = _show_corner(column[1], mirror(u))
                    column[1].set_title(
                        f"outflow corner\n{slices.size_text(mirror(u)[:_ZOOM, :_ZOOM], exponent)}"
                    )
                elif layers:
                    column[1].set_axis_off()
            if layers:
                images.append(zoomed)
                first = axes[1, page.index(layers[0])]
                first.set_ylabel("$k$")
                first.tick_params(labelleft=True)
            for row, image, label, ticks in zip(
                axes, images, ["$y$", "$k$"], [[-1, 0, 1], _LOG_TICKS], strict=False
            ):
                row[0].set_ylabel(label)
                bar = figure.colorbar(
                    image,
                    ax=row,
                    label="$u$ / max",
                    ticks=ticks,
                    pad=0.02,
                    aspect=10 * (tall if label == "$y$" else 1),
                )
                bar.minorticks_off()
            if heading := "; ".join(filter(None, [title, note])):
                figure.suptitle(heading)
            yield name, figure


def corner_modes(cube: xr.Dataset, points: Points) -> Figures:
    """The leading mode of up to six unstable points."""
    from lwlab.analysis.stability.mode_shapes import corner_mode

    dims, unstable = slices.varied(cube), np.argwhere(np.isfinite(cube.eigenvalue_real.values))
    if not len(unstable):
        return
    chosen = unstable[np.unique(np.rint(np.linspace(0, len(unstable) - 1, 6)).astype(int))]
    figure, axes = panels(len(chosen), aspect=1.0)
    for ax, place in zip(axes, chosen, strict=True):
        point = cube.isel(dict(zip(dims, place, strict=True)))
        z = complex(point.eigenvalue_real.item(), point.eigenvalue_imag.item())
        method = points.weights_method(
            int(np.ravel_multi_index(place, cube.eigenvalue_real.shape)) if dims else 0
        )
        mode = corner_mode(method, z, size=max(32, *method.step.smallest_grid))
        peak = np.unravel_index(abs(mode).argmax(), mode.shape)  # Its corner is turned to cell (0, 0).
        image = _show_corner(ax, mode[:: 1 if peak[0] < 16 else -1, :: 1 if peak[1] < 16 else -1].real)
        value = f"{z.real:.6g}" + (f"{z.imag:+.6g}i" if z.imag else "")
        title = slices.describe(point, dims)
        ax.set(
            ylabel="$k$",
            title=f"{title}\n$z$ = {value.replace('-', chr(0x2212))}, {point.unstable_at.item()}".strip(),
        )
    figure.colorbar(image, ax=axes, label="mode (real part)", ticks=_LOG_TICKS, pad=0.02, shrink=0.8)
    if len(chosen) < len(unstable):
        figure.suptitle(f"{len(chosen)} of {len(unstable):,} points with a corner mode")
    yield "corner_modes", figure
