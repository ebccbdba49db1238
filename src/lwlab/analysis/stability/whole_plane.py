"""Von Neumann analysis: the largest amplification factor over all frequencies.

Some instabilities hide near the zero frequency, where `|g|^2 - 1` is of fourth order and positive only in
a narrow wedge. So frequencies are searched in polar coordinates, logarithmic near the origin, and the
test for instability is made on `(|g|^2 - 1) / r^4`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from lwlab.analysis.stability.search import peaks, zoom
from lwlab.numerics.operators import Array
from lwlab.numerics.schemes import Scheme

_LEVELS = np.linspace(-6.0, 18.0, 61)
_ANGLES = np.linspace(0.0, np.pi, 73)
_SPACING = _LEVELS[1] - _LEVELS[0], _ANGLES[1]
_OFFSETS = np.array([[-1, -1], [-1, 0], [-1, 1], [0, -1]])  # one of each opposite pair

Waves = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Amplification:
    maximum: float
    stable: bool
    """Decided apart from `maximum`, which rounds to 1 for the weakest instabilities."""


def _waves(level: Array, angle: Array) -> Waves:
    """`cos - 1` and `sin` of the phase of each neighbour, and `min(r^2, 1)`."""
    radius = np.logaddexp(0.0, level) / 4
    phase = (radius * np.cos(angle))[..., None] * _OFFSETS[:, 0]
    phase += (radius * np.sin(angle))[..., None] * _OFFSETS[:, 1]
    return -2 * np.sin(phase / 2) ** 2, np.sin(phase), np.minimum(radius**2, 1.0)


@cache
def _grid_waves() -> Waves:
    return _waves(_LEVELS[:, None], _ANGLES)


def _excess(weights: Array, waves: Waves) -> Array:
    """`|g|^2 - 1`, computed from `g - 1` so that nothing cancels at low frequencies."""
    before, after = weights.ravel()[:4], weights.ravel()[:4:-1]
    defect = weights.sum() - 1
    real = waves[0] @ (before + after) + (defect if abs(defect) > 1e-14 * abs(weights).sum() else 0.0)
    return real * (2 + real) + (waves[1] @ (before - after)) ** 2


def _significance(weights: Array, waves: Waves) -> Array:
    """Positive where `|g|` exceeds 1 by more than the rounding of the weights explains."""
    rounding = 1e-14 * (abs(weights).sum() - abs(weights[1, 1]))
    return (_excess(weights, waves) - rounding * waves[2]) / waves[2] ** 2


def max_amplification(weights: Array) -> Amplification:
    """The largest `|g(xi, eta)|` of a scheme's weights.

    Above the CFL limit, Lax-Wendroff amplifies the frequency `(pi, pi)` by `4 cfl^2 - 1`:

    >>> from lwlab.numerics.schemes import lax_wendroff
    >>> round(max_amplification(lax_wendroff(-0.48, -0.64)).maximum, 10)
    1.56
    """
    significance = _significance(weights, _grid_waves())
    starts = peaks(significance, _LEVELS, _ANGLES)
    worst, level, angle = significance.max(), starts[0][0], starts[1][0]
    if worst <= 0:
        # A scheme may be neutral along a whole line, whose ties would crowd out a narrow peak elsewhere.
        elsewhere = peaks(significance, _LEVELS, _ANGLES, below=-1e-9)
        starts = np.append(starts[0], elsewhere[0]), np.append(starts[1], elsewhere[1])
        worst, level, angle = zoom(lambda *at: _significance(weights, _waves(*at)), starts, _SPACING)
    if worst <= 0:
        return Amplification(1.0, stable=True)

    levels, angles = peaks(_excess(weights, _grid_waves()), _LEVELS, _ANGLES)
    along_ray = _LEVELS[_excess(weights, _waves(_LEVELS, np.array(angle))).argmax()]
    starts = np.append(levels, [level, along_ray]), np.append(angles, [angle, angle])
    excess, _, _ = zoom(lambda *at: _excess(weights, _waves(*at)), starts, _SPACING)
    return Amplification(float(np.sqrt(1 + max(excess, 0.0))), stable=False)


def cfl_limit(scheme: Scheme, direction: float) -> float:
    """The cfl at which a scheme turns unstable along the ray of that angle in the `(alpha, beta)` plane.

    This bisects on the grid of frequencies, without the zoom: good to about 1e-3, for drawing.
    No consistent 3x3 scheme is stable beyond `sqrt(2)`.
    """
    low, high = 0.0, 1.5
    for _ in range(14):
        cfl = (low + high) / 2
        weights = np.asarray(scheme(cfl * np.cos(direction), cfl * np.sin(direction)), dtype=float)
        low, high = (low, cfl) if _significance(weights, _grid_waves()).max() > 0 else (cfl, high)
    return (low + high) / 2
