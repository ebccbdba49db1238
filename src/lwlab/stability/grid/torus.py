"""The eigenvalues of a convolution, which is a step of one field on a periodic grid."""

from dataclasses import replace

import numpy as np

from lwlab.numerics.operator import StencilOperator


def grid_factors(operator: StencilOperator) -> np.ndarray:
    """Return the amplification factor at each frequency of the grid, laid out as `numpy.fft.rfft2` does."""
    from lwlab.stability.scalar.plane.symbol import (
        Symbol,  # It imports numba, which an own grid does without.
    )

    step, (nx, ny) = operator.step, operator.cells
    symbol = Symbol(replace(step, weights=step.blocks[:, :, 0, 0]))
    xi, eta = 2 * np.pi * np.fft.fftfreq(nx), 2 * np.pi * np.fft.rfftfreq(ny)
    rows = np.array_split(xi, 1 + xi.size * eta.size // 2**17)
    return np.concatenate([symbol.factor(some[:, None], eta) for some in rows])
