"""One page on one method: its verdict, and the evidence from each part of its geometry."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm, TwoSlopeNorm

from lwlab.analysis.stability.evidence import Evidence
from lwlab.analysis.stability.plane.symbol import factor
from lwlab.analysis.stability.sides.side import Side
from lwlab.analysis.stability.verdicts import Stability
from lwlab.figures import slices
from lwlab.figures.eigenvalues import plane_of_z
from lwlab.figures.fitting import fitted
from lwlab.figures.page import Page
from lwlab.figures.style import BLUE, ORANGE, RED, SEQUENTIAL, SIGNED, WIDTH, Figures, journal_style
from lwlab.numerics.discretization import Discretization
from lwlab.plan.explaining import Explanation
from lwlab.plan.points import Points

_PI_TICKS = [-np.pi, 0, np.pi], [r"$-\pi$", "$0$", r"$\pi$"]


def title_of(points: Points, i: int) -> str:
    """All that defines the method of a point, but what its geometry does not use."""
    study = points.study
    if study.code:
        names = [
            name
            for name in ("scheme", "geometry", "integrator", "cfl", "corner")
            if name not in study.unused_axes
        ]
    else:
        rules = {"periodic": [], "half": ["outflow", "inflow"], "quarter": ["outflow", "inflow", "corner"]}
        names = ["geometry", "scheme", "integrator", "alpha", "beta", *rules[points.value("geometry", i)]]
    return ", ".join(slices.equation(name, points.value(name, i)) for name in [*names, *study.parameters])


def explanations(points: Points) -> Figures:
    """For a study of a few points."""
    for name, (i,) in slices.pages("explanation", range(points.size), 1) if points.size <= 4 else ():
        yield name, _page(Explanation(points, i))


def finished_page(explanation: Explanation) -> Page:
    with journal_style():
        page = _page(explanation)
        fitted(page)
    return page


def _page(explanation: Explanation) -> Page:
    stability = explanation.stability
    heading = "\n".join([*explanation.sentences, title_of(explanation.points, explanation.index)])
    if isinstance(stability, Stability):
        return _of_weights(stability, heading)
    from lwlab.figures import code_explanation

    return code_explanation.page(stability, explanation.verdict, heading)


def _of_weights(stability: Stability, heading: str) -> Page:
    method = stability.method
    evidence, sides = Evidence(stability), stability.half_planes
    figure = Page(figsize=(WIDTH, 2.85 + 2.0 * bool(sides)), layout="constrained")
    figure.suptitle(heading)
    upper, *lower = figure.subfigures(
        1 + bool(sides), 1, height_ratios=[1.15, 1][: 1 + bool(sides)], squeeze=False
    )[:, 0]
    axes = upper.subplots(1, 2 + (evidence.mode is not None))
    _amplification(axes[0], method, stability.amplification.maximum)
    _eigenvalues(axes[1], evidence)
    if evidence.mode is not None:
        _mode(axes[2], method, evidence.mode)
    for row in lower:
        for ax, ((end, direction), side) in zip(row.subplots(1, len(sides)), sides.items(), strict=True):
            _determinant(ax, side, f"{end} side across ${direction}$", stability.amplification.maximum)
    return figure


def _amplification(ax: Axes, method: Discretization, maximum: float) -> None:
    angles = np.linspace(-np.pi, np.pi, 181)
    size = method.mirror(abs(factor(method.step, angles[:, None], angles)))
    ax.set(title=f"amplification, at most {slices.number_text(maximum, 6)}", xlabel=r"$\xi$")
    ax.set_xticks(*_PI_TICKS)
    if np.ptp(size, axis=1).max() < 1e-12:
        ax.axhline(1, color="0.6", linewidth=0.6)
        ax.plot(angles, size[:, 0])
        ax.set(ylabel="$|g|$", xlim=(-np.pi, np.pi))
        ax.set_box_aspect(1)
        return
    colors: dict[str, Any] = {"cmap": SEQUENTIAL, "vmax": 1.0}
    if size.max() > 1 + 1e-9:
        colors = {"cmap": SIGNED, "norm": TwoSlopeNorm(1.0, min(size.min(), 0.99), size.max())}
    image = ax.imshow(size.T, origin="lower", extent=(-np.pi, np.pi, -np.pi, np.pi), **colors)
    ax.set_yticks(*_PI_TICKS)
    ax.set_ylabel(r"$\eta$")
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label="$|g|$")


def _eigenvalues(ax: Axes, evidence: Evidence) -> None:
    sets: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        (
            "plane",
            evidence.plane_spectrum,
            {"color": BLUE, "marker": ".", "ms": 1, "alpha": 0.5, "rasterized": True},
        ),
        ("sides", evidence.side_eigenvalues, {"color": ORANGE, "marker": "o", "ms": 2}),
        ("corners", evidence.corner_eigenvalues, {"color": RED, "marker": "P", "ms": 5, "zorder": 4}),
    ]
    for label, values, style in sets:
        if values.size:
            ax.plot(values.real, values.imag, linestyle="none", label=label, **style)
    plane_of_z(ax, max(abs(values).max(initial=0.0) for _, values, _ in sets))
    if sum(values.size > 0 for _, values, _ in sets) > 1:
        ax.legend(
            loc="upper center",
            ncols=3,
            fontsize=6.5,
            handletextpad=0,
            columnspacing=0.3,
            borderaxespad=0,
            borderpad=0.1,
        )


def _mode(ax: Axes, method: Discretization, mode: np.ndarray) -> None:
    """On a box in the user's own orientation, with its bounded sides drawn."""
    u = method.mirror((mode / mode.flat[abs(mode).argmax()]).real)
    ax.set(title="the fastest mode", xlabel="$j$")
    if np.ptp(u, axis=1).max() < 1e-12:
        ax.plot(u[:, 0], marker="o", markersize=2.5, color=RED)
        ax.set_ylabel("real part")
        ax.set_box_aspect(1)
        return
    image = ax.imshow(
        u.T, origin="lower", cmap=SIGNED, norm=SymLogNorm(1e-4, vmin=-1, vmax=1), interpolation="nearest"
    )
    ax.set_ylabel("$k$")
    ax.locator_params(integer=True, nbins=4)
    if method.cfl:
        middle, flow = (
            (np.array(u.shape) - 1) / 2,
            0.15 * len(u) * np.array([method.alpha, method.beta]) / method.cfl,
        )
        ax.annotate(
            "flow",
            tuple(middle + flow),
            tuple(middle - flow),
            ha="center",
            va="center",
            size=7,
            arrowprops={"arrowstyle": "-|>", "color": "black", "lw": 0.6},
        )
    bar = ax.figure.colorbar(
        image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label="real part", ticks=[-1, -1e-2, 0, 1e-2, 1]
    )
    bar.minorticks_off()


def _determinant(ax: Axes, side: Side, title: str, radius: float) -> None:
    """Each turn round 0 is an unstable mode."""
    eta = side.weakest_frequency if radius == 1 else 0.0
    curve = side.curve(eta, radius * (1 + 1e-6 * (radius > 1)))
    if not np.ptp(abs(curve)) > 0:
        note = r"$\Delta = 1$"
    elif radius > 1:
        note = rf"$\eta = 0$, $|z|$ = {radius:.4g}"
    else:
        zeros, minimum = side.determinant.zeros, side.determinant.minimum
        outcome = f"{zeros} zero{'s' * (zeros > 1)} outside" if zeros else rf"$\min |\Delta|$ = {minimum:.3g}"
        note = rf"$\eta$ = {eta:.3g}: {outcome}"
    ax.axhline(0, color="0.8", linewidth=0.5)
    ax.axvline(0, color="0.8", linewidth=0.5)
    ax.plot(
        curve.real,
        curve.imag,
        color=RED if radius == 1 and side.has_zeros else BLUE,
        linewidth=0.9,
        marker="o" if side.is_passive else "",
        ms=3,
    )
    ax.plot(0, 0, "+", color="black")
    ax.set(title=f"{title}\n{note}", xlabel=r"$\mathrm{Re}\,\Delta$", box_aspect=1)
    if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        ax.set_ylabel(r"$\mathrm{Im}\,\Delta$")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12)
    ax.locator_params(nbins=3)
