"""What there is to see behind a verdict: the eigenvalues of each part, and the fastest mode."""

from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from lwlab.analysis.stability.findings import Place
from lwlab.analysis.stability.mode_shapes import corner_mode
from lwlab.analysis.stability.plane.symbol import factor
from lwlab.analysis.stability.sides.zeros import eigenvalues
from lwlab.analysis.stability.verdicts import Stability

_CELLS = 24


class Evidence:
    def __init__(self, stability: Stability) -> None:
        self._stability, self._step, self.verdict = stability, stability.step, stability.verdict()

    @cached_property
    def plane_spectrum(self) -> np.ndarray:
        angles = np.linspace(-np.pi, np.pi, 120)
        return factor(self._step, angles[:, None], angles).ravel()

    @cached_property
    def side_eigenvalues(self) -> np.ndarray:
        """Those outside the plane's spectrum, at some tangential frequencies and their negatives."""
        points = []
        for side in self._stability.half_planes.values():
            etas = np.linspace(0, np.pi, 25) if len(side.frequencies) > 1 else [0.0]
            points += [point for eta in etas for point in eigenvalues(side.line(eta)).points]
        return polyval(np.array([*points, *np.conj(points)], complex), self._step.polynomial)

    @cached_property
    def corner_eigenvalues(self) -> np.ndarray:
        """The leading one of each unstable corner."""
        parts = self._stability.parts(self._stability.method.corner)
        values = [finding.eigenvalue for _, finding in parts if finding.eigenvalue is not None]
        return np.array([*values, *np.conj(values)], complex)

    @cached_property
    def mode(self) -> np.ndarray | None:
        """On a small box, in the paper's frame. None if no mode grows."""
        stability = self._stability
        if self.verdict.instability != "exponential" or self.verdict.unstable_at == Place.BOX:
            return None
        if self.corner_eigenvalues.size:
            leading = max(self.corner_eigenvalues, key=abs)
            return corner_mode(stability.method, leading, size=max(_CELLS, *self._step.smallest_grid))

        is_at_a_side = stability.radius > stability.amplification.maximum
        for (end, direction), side in stability.half_planes.items() if is_at_a_side else ():
            if fastest := side.mode_beyond(stability.radius / (1 + 1e-6)):
                points, shapes = np.linalg.eig(side.line(fastest.eta).matrix(4 * _CELLS))
                across = shapes[:_CELLS, abs(points - fastest.point).argmin()]
                along = np.exp(1j * fastest.eta * np.arange(_CELLS))
                mode = np.outer(across if end == "outflow" else across[::-1], along)
                return mode if direction == "x" else mode.T

        if stability.amplification.stable:
            return None
        xi, eta = stability.plane.fastest_frequency
        return np.outer(*np.exp(1j * np.outer([xi, eta], np.arange(_CELLS))))
