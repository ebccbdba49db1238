"""One page on own code: which of its parts fail, its eigenvalues, and each field of what grows."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import SubFigure
from matplotlib.patches import Rectangle

from lwlab.analysis.stability.code_verdicts import CodeStability
from lwlab.analysis.stability.findings import Part, Place
from lwlab.analysis.stability.summary import Verdict
from lwlab.figures.eigenvalues import UNIT_CIRCLE, plane_of_z
from lwlab.figures.maps import swatch
from lwlab.figures.page import Page
from lwlab.figures.style import BLUE, CALM, ORANGE, RED, SIGNED, WIDTH

_COLORS = {"stable": CALM, "unstable": RED, "undecided": ORANGE, "not searched": "white"}
_SPANS = {"0": (0.0, 0.13), ":": (0.16, 0.68), "-1": (0.87, 0.13)}
"""Where the cells of each index start in the diagram, and how far they extend."""
_OF_THE_BOX: dict[str | None, str] = {
    "stable": "the parts; no mode grows in their box",
    "unstable": "the parts; their closed box grows",
}
_MOST_COLUMNS = 4


def page(stability: CodeStability, verdict: Verdict, heading: str) -> Page:
    parts = list(stability.parts())
    failed = [finding for place, finding in parts if place == verdict.unstable_at and finding.shape]
    rows = -(-stability.step.fields // _MOST_COLUMNS) if failed else 0
    figure = Page(figsize=(WIDTH, 2.9 + 2.1 * rows), layout="constrained")
    figure.suptitle(heading)
    heights = [2.4, 2.1 * rows] if rows else [1]
    upper, *lower = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    diagram, spectrum = upper.subplots(1, 2)
    _parts(diagram, stability, parts)
    _eigenvalues(spectrum, stability, parts, verdict)
    if failed and failed[0].shape:
        lower[0].suptitle(f"{verdict.unstable_at}: what grows", size=9)
        _fields(lower[0], stability, failed[0].shape(stability.box_cells), rows)
    return figure


def _parts(ax: Axes, stability: CodeStability, parts: list[Part]) -> None:
    """The array as a diagram, with its first axis to the right. Faster growth hides a corner."""
    states: dict[Place, str] = {}
    for place, finding in parts:
        is_hidden = place.kind == "corner" and stability.radius > 1 and finding.predicted != "unstable"
        if states.get(place, "stable") == "stable":  # A corner is searched twice.
            states[place] = "not searched" if is_hidden else finding.predicted

    for place, state in states.items():
        if place is not Place.BOX:
            j, k, *_ = [*place.partition("[")[2].rstrip("]").replace(",", " ").split(), ":", ":"]
            (left, width), (bottom, height) = _SPANS[j], _SPANS[k]
            ax.add_patch(Rectangle((left, bottom), width, height, fc=_COLORS[state], ec="0.4", lw=0.5))
    ax.text(0.5, 0.5, "plane", ha="center", va="center")
    ax.set(
        title=_OF_THE_BOX.get(states.get(Place.BOX), "the parts"),
        xlabel="$j$",
        xlim=(-0.02, 1.02),
        ylim=(-0.02, 1.02),
        aspect="equal",
    )
    ticks, indices = [0.065, 0.935], ["0", "\N{MINUS SIGN}1"]
    ax.set(xticks=ticks, xticklabels=indices, yticks=[])
    if stability.method.dimensions == 2:
        ax.set(yticks=ticks, yticklabels=indices, ylabel="$k$")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [swatch(color, state) for state, color in _COLORS.items() if state in states.values()]
    ax.legend(
        *zip(*keys, strict=True), loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, handlelength=1
    )


def _eigenvalues(ax: Axes, stability: CodeStability, parts: list[Part], verdict: Verdict) -> None:
    angles = np.linspace(-np.pi, np.pi, 61)
    plane = np.linalg.eigvals(stability.plane.symbol(angles[:, None] + angles / 61, angles)).ravel()
    plane_of_z(ax, np.fmax(stability.amplification, verdict.growth_factor))
    ax.plot(plane.real, plane.imag, ".", color=BLUE, ms=2, label="plane", rasterized=True, zorder=3)
    corners = np.array([finding.eigenvalue for _, finding in parts if finding.eigenvalue is not None])
    if corners.size:
        both = np.append(corners, corners.conj())
        ax.plot(both.real, both.imag, "P", color=RED, ms=5, label="corners", zorder=4)
    elif verdict.growth_factor > stability.amplification:
        outer = verdict.growth_factor * UNIT_CIRCLE
        ax.plot(outer.real, outer.imag, "--", color=RED, linewidth=0.7, label="fastest mode")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, handlelength=1, handletextpad=0.4)


def _fields(row: SubFigure, stability: CodeStability, state: np.ndarray, rows: int) -> None:
    """The real part, on one scale for all fields. A mode may lose a digit a cell, so that is logarithmic."""
    method = stability.method
    state = (state / state.flat[abs(state).argmax()]).real
    shapes = [list(method.shapes.items())[field] for field in method.essence.fields]
    count = len(shapes)
    axes = row.subplots(rows, min(count, _MOST_COLUMNS), squeeze=False, sharey=True).ravel()
    for ax in axes[count:]:
        ax.set_axis_off()
    for index, (ax, (name, shape)) in enumerate(zip(axes, shapes, strict=False)):
        nx, ny = np.subtract(state.shape[:2], np.subtract(method.cells, shape))
        u = state[:nx, :ny, index]
        unit = stability.units[index]
        ax.set(
            title=name if unit == 1 else f"{name} / {unit:.3g}",
            xlabel="$j$",
            box_aspect=1 if method.dimensions == 2 else 0.6,
        )
        ax.locator_params(integer=True, nbins=4)
        if method.dimensions == 1:
            ax.plot(u[:, 0], marker="o", markersize=1.5, color=RED, linewidth=0.6)
        else:
            norm = SymLogNorm(1e-4, vmin=-1, vmax=1)
            ax.imshow(u.T, origin="lower", cmap=SIGNED, norm=norm, interpolation="nearest", aspect="auto")
    axes[0].set_ylabel("$k$" if method.dimensions == 2 else "real part")
    if axes[0].images:
        bar = row.colorbar(
            axes[0].images[0], ax=axes, label="real part", ticks=[-1, -1e-2, 0, 1e-2, 1], pad=0.02
        )
        bar.minorticks_off()
