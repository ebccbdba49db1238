"""Figures of an energy study."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lwlab.figures import slices
from lwlab.figures.style import BLUE, CALM, COLORS, ORANGE, WIDTH, Figures, legend_below, panels

_OUTCOMES = {
    "applies and holds": BLUE,
    "outside its hypotheses, holds": CALM,
    "outside its hypotheses, fails": ORANGE,
    "applies and fails": "black",
}
_TERMS = {
    "outflow_x": "outflow through the $x$ side",
    "outflow_y": "outflow through the $y$ side",
    "interior_dissipation": "interior dissipation",
    "boundary_remainder": "other boundary terms",
}


def _by_geometry(cube: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each geometry has statements of its own, and only one has a corner."""
    parts = [cube.isel(geometry=i, missing_dims="ignore") for i in range(cube.geometry.size)]
    parts = [
        part if part.geometry == "quarter" else part.isel(corner=0, missing_dims="ignore") for part in parts
    ]
    return [(part.geometry.item(), part.dropna("statement", subset=["worst_case"])) for part in parts]


def outcomes(cube: xr.Dataset) -> Figures:
    """Unless every statement has the same outcome at every point."""
    for geometry, part in _by_geometry(cube):
        if np.unique(2 * part.applies + part.holds).size == 1:
            continue
        for name, page in slices.pages(f"statements_{geometry}", slices.facets(part), 30):
            applies, holds = (
                np.array([point[key].values for _, point in page]).T for key in ("applies", "holds")
            )
            size = min(WIDTH, 4.4 + 0.2 * len(page)), 0.19 * len(holds) + 1 + 0.04 * len(page[0][0])
            figure = Figure(figsize=size, layout="constrained")
            ax, colors = figure.subplots(), ListedColormap(list(_OUTCOMES.values()))
            codes = np.where(holds, 1 - applies, 2 + applies)
            ax.pcolormesh(codes, cmap=colors, vmin=-0.5, vmax=3.5, edgecolor="white", linewidth=0.8)
            ax.set_xticks(
                np.arange(len(page)) + 0.5,
                [title for title, _ in page],
                rotation=45,
                ha="right",
                rotation_mode="anchor",
            )
            ax.set_yticks(np.arange(len(holds)) + 0.5, part.statement.values)
            ax.set(title=f"{geometry} geometry", frame_on=False, ylim=(len(holds), 0))
            ax.tick_params(length=0)
            legend_below(figure, 2, [Patch(facecolor=color, label=text) for text, color in _OUTCOMES.items()])
            yield name, figure


def constants(cube: xr.Dataset) -> Figures:
    """The best constant of each main result beside the paper's, wherever the result applies."""
    results = []
    for _, part in _by_geometry(cube):
        part = part.isel(
            statement=int(np.flatnonzero(part.paper_constant.notnull().any(slices.varied(part)))[0])
        )
        if not (along := slices.main_axes(part.isel(corner=0, missing_dims="ignore"), 1)):
            continue  # A single pair of numbers reads better in the table.
        (x,) = along
        for title, facet in slices.facets(part, keep=along):
            if facet.applies.any():
                results.append(
                    (x, "\n".join(filter(None, [facet.statement.item(), slices.wrap(title, 36)])), facet)
                )
    for name, page in slices.pages("best_constants", results, 6):
        figure, axes = panels(len(page))
        for ax, (x, title, facet) in zip(axes, page, strict=True):
            for column, label, marker in [
                ("best_constant", "best constant in the box", "o"),
                ("paper_constant", "the paper's", "s"),
            ]:
                values = np.atleast_1d(facet[column].where(facet.applies).values)
                ax.plot(slices.positions(facet, x), values, marker=marker, markersize=3.5, label=label)
            slices.label_axis(ax, "x", facet, x)
            ax.set(title=title, ylabel="constant", ylim=(0, 1.08 * ax.get_ylim()[1]))
        legend_below(figure)
        yield name, figure


def budgets(cube: xr.Dataset) -> Figures:
    points, note = slices.sample(cube, 12)
    for name, ((title, point),) in slices.pages("energy_budget", points, 1):
        figure, (linear, logarithmic) = panels(2, aspect=0.75)
        curves = [("norm_lost", "norm lost", "0.75", 3.2)]
        curves += [
            (term, label, color, 1.1) for (term, label), color in zip(_TERMS.items(), COLORS, strict=False)
        ]
        for term, label, color, width in curves:
            values = np.where(abs(point[term]) < 1e200, point[term], np.nan)
            linear.plot(point.budget_step.values, values, color=color, linewidth=width, label=label)
            logarithmic.plot(point.budget_step.values, abs(values), color=color, linewidth=width)
        top = 3 * max(logarithmic.get_ylim()[1], 1e-30)
        logarithmic.set(ylim=(top * 1e-9, top), yscale="log", ylabel="its absolute value")
        linear.set_ylabel(r"share of $\Vert u^0 \Vert_2^2$ per step")
        for ax in (linear, logarithmic):
            ax.set_xlabel("step $n$")
            ax.margins(x=0)
        if heading := "; ".join(filter(None, [title, note])):
            figure.suptitle(heading)
        legend_below(figure)
        yield name, figure
