"""The exact boundaries of stability, drawn over a heatmap."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from lwlab.analysis.hypotheses import CFL_LIMIT
from lwlab.analysis.stability.verdicts import Stability
from lwlab.analysis.stability.whole_plane import cfl_limit
from lwlab.figures.maps import Overlay
from lwlab.figures.slices import is_numeric, positions
from lwlab.numerics.schemes import Scheme
from lwlab.plan.points import Points

_HALO = [withStroke(linewidth=2.2, foreground="white")]
_EXACT: dict[str, Any] = {"color": "black", "linewidth": 1.0, "path_effects": _HALO}
_LIMIT: dict[str, Any] = _EXACT | {"linestyle": (0, (4, 2)), "label": "exact whole-plane limit"}
_CORNER: dict[str, Any] = _EXACT | {"label": "exact corner threshold"}
_CIRCLE = r"$\alpha^2 + \beta^2 = 1/2$"

_limit = cache(cfl_limit)


def overlay(points: Points) -> Overlay:
    if points.study.parameters or not all(Stability(points.method(i)).is_covered for i in points.extremes()):
        return lambda *_: None
    return partial(
        draw_boundaries, schemes={each.name: each.function for each in points.study.values("scheme")}
    )


def draw_boundaries(ax: Axes, cube: xr.Dataset, x: str, y: str, schemes: Mapping[str, Scheme]) -> None:
    """The whole-plane limit and the corner's thresholds, as far as the axes `x` and `y` allow."""
    if "scheme" not in (x, y):
        scheme = schemes[cube.scheme.item()]
        if (x, y) == ("alpha", "beta"):
            _courant_plane(ax, scheme)
        elif is_numeric(x) or is_numeric(y):
            direction = np.arctan2(cube.beta, cube.alpha).round(12)
            limit = xr.apply_ufunc(np.vectorize(lambda angle: _limit(scheme, angle)), direction)
            _zero_line(ax, cube, cube.cfl - limit, x, y, _LIMIT)

    low, high = cube.stable_corner_min, cube.stable_corner_max
    if x == "corner":
        for end in (low.reduce(np.fmin.reduce, x), high.reduce(np.fmax.reduce, x)):
            if np.isfinite(end).any():
                values, along = np.where(np.isfinite(end), end, np.nan), positions(cube, y)
                if not is_numeric(y):  # Each row stands alone.
                    values, along = np.repeat(values, 3), (along[:, None] + [-0.5, 0.5, np.nan]).ravel()
                ax.plot(values, along, **_CORNER)
    else:
        # Thresholds run off to infinity near |alpha| = |beta|; their reciprocals interpolate well.
        offset = cube.corner - 1
        with np.errstate(all="ignore"):
            _zero_line(ax, cube, np.maximum(offset / (high - 1), offset / (low - 1)) - 1, x, y, _CORNER)


def _courant_plane(ax: Axes, scheme: Scheme) -> None:
    # Directions crowd towards the axes, where a region may have cusps.
    t = np.linspace(0, 2 * np.pi, 161)
    angles = np.arctan2(np.sin(t) * abs(np.sin(t)), np.cos(t) * abs(np.cos(t)))
    limits = np.array([_limit(scheme, angle) for angle in angles])
    is_circle = np.allclose(limits, CFL_LIMIT, atol=2e-3)
    ax.plot(CFL_LIMIT * np.cos(t), CFL_LIMIT * np.sin(t), **_LIMIT | {"label": _CIRCLE})
    if not is_circle:
        ax.plot(limits * np.cos(angles), limits * np.sin(angles), **_LIMIT | {"linestyle": (0, (1, 1))})


def _zero_line(ax: Axes, cube: xr.Dataset, margin: Any, x: str, y: str, style: dict[str, Any]) -> None:
    values = np.ma.masked_invalid(margin.broadcast_like(cube.predicted).transpose(y, x).values)
    for line in contour_generator(positions(cube, x), positions(cube, y), values).lines(0.0):
        ax.plot(*np.asarray(line).T, **style)
