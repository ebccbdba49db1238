"""The leading corner mode of some unstable points of a study of weights."""

import numpy as np
import xarray as xr

from lwlab.figures.toolkit import fields, slices
from lwlab.figures.toolkit.style import Figures, panels
from lwlab.plan.forms.weights import WeightsPoints
from lwlab.stability.of_weights import corner_mode


def corner_modes(cube: xr.Dataset, points: WeightsPoints) -> Figures:
    """Draw up to six modes, each with its corner turned to cell `(0, 0)`."""
    dims, unstable = slices.varied(cube), np.flatnonzero(np.isfinite(cube.eigenvalue_real.values))
    if not unstable.size:
        return
    chosen = unstable[np.unique(np.rint(np.linspace(0, len(unstable) - 1, 6)).astype(int))]
    figure, axes = panels(len(chosen), aspect=1.0)
    for ax, i in zip(axes, chosen.tolist(), strict=True):
        point = cube.isel(dict(zip(dims, np.unravel_index(i, cube.eigenvalue_real.shape), strict=True)))
        z, method = complex(point.eigenvalue_real.item(), point.eigenvalue_imag.item()), points.method(i)
        mode = corner_mode(method, z, size=max(32, *method.step.smallest_grid))
        j, k = np.unravel_index(abs(mode).argmax(), mode.shape)
        near = range(fields.FEWEST_CELLS)
        fields.show(ax, mode[:: 1 if j < 16 else -1, :: 1 if k < 16 else -1].real, (near, near), True)
        value = (f"{z.real:.6g}" + f"{z.imag:+.6g}i" * bool(z.imag)).replace("-", "\N{MINUS SIGN}")
        ax.set_title(f"{slices.describe(point, dims)}\n$z$ = {value}, {point.unstable_at.item()}".strip())
    fields.add_scale(figure, axes, "mode (real part)", shrink=0.8)
    if len(chosen) < len(unstable):
        figure.suptitle(f"{len(chosen)} of {len(unstable):,} points with a corner mode")
    yield "corner_modes", figure
