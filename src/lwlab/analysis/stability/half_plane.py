"""Normal modes of one outflow side, `j = 0`, for a scheme that is stable in the whole plane.

The mode `z^n kappa^j exp(i eta k)` solves the scheme if `z = below / kappa + center + above * kappa`, where
each coefficient is a row of the weights summed against `exp(i eta k)`. For `|z| > 1` one root `kappa`
decays. The Kreiss-Lopatinskii determinant is what this root leaves over in the boundary condition,
`1 - sum(edge[i] kappa^(i + 1))`: that is `(1 - kappa)^p` for extrapolation of order `p`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lwlab.analysis.stability.search import peaks, zoom
from lwlab.numerics.operators import Array

_TANGENTIAL = np.linspace(0.0, 1.0, 33)
_AROUND = np.linspace(-1.0, 1.0, 129)


@dataclass(frozen=True)
class KreissLopatinskii:
    minimum: float
    """The smallest modulus over `|z| >= 1` and all tangential frequencies."""
    zeros: int
    """The zeros in `|z| > 1`, at the tangential frequency that has most."""


def _symbols(weights: Array, eta: Array) -> list[np.ndarray]:
    wave = np.exp(1j * eta)
    return [row[0] / wave + row[1] + row[2] * wave for row in weights]


def decaying_root(weights: Array, z: np.ndarray, eta: Array) -> np.ndarray:
    """The root `kappa` of smaller modulus, for `|z| > 1`."""
    below, center, above = _symbols(weights, eta)
    gap = z - center
    root = np.sqrt(gap**2 - 4 * below * above)
    return 2 * below / np.where(abs(gap + root) >= abs(gap - root), gap + root, gap - root)


def kreiss_lopatinskii(weights: Array, edge: Array) -> KreissLopatinskii:
    """The determinant's minimum and zeros, for the ghost cells `u[-1] = sum(edge[i] u[i])`."""
    determinant = np.concatenate([[1.0], -edge])

    # A zero needs a root of the polynomial inside the disc, and that root gives its z outright.
    # The margin keeps out the multiple root 1 of every extrapolation, which rounding spreads by 1e-5.
    below, center, above = _symbols(weights, np.linspace(0, np.pi, 513))
    inside = [kappa for kappa in polynomial.polyroots(determinant) if abs(kappa) < 1 - 1e-4]
    zeros = int(np.max(sum(abs(below / kappa + center + above * kappa) > 1 + 1e-12 for kappa in inside)))
    if zeros:
        return KreissLopatinskii(0.0, zeros)

    # With no zero, the minimum lies on the unit circle. There kappa moves fastest within about |alpha|
    # of the z that belongs to kappa = 1, so the samples crowd around that point.
    speed = abs(weights[2].sum() - weights[0].sum())
    crowding = np.log(20 / np.clip(speed, 1e-6, 1.0))

    def closeness(tangential: Array, around: Array) -> Array:
        eta = np.pi * np.sinh(3 * tangential) / np.sinh(3)
        theta = np.angle(sum(_symbols(weights, eta))) + np.pi * np.sinh(crowding * around) / np.sinh(crowding)
        kappa = decaying_root(weights, (1 + 1e-12) * np.exp(1j * theta), eta)
        return -abs(polynomial.polyval(kappa, determinant))

    starts = peaks(closeness(_TANGENTIAL[:, None], _AROUND), _TANGENTIAL, _AROUND)
    minimum = -zoom(closeness, starts, (_TANGENTIAL[1], _AROUND[1] - _AROUND[0]))[0]
    if speed < 1e-14 and weights[0].any():
        # For a flow along the side kappa tends to 1 as z does, more slowly than any grid can follow.
        minimum = min(minimum, abs(float(determinant.sum())))
    return KreissLopatinskii(min(minimum, 1.0), 0)
