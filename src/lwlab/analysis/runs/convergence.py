"""Errors against the exact solution, and the orders that they show."""

import numpy as np

from lwlab.numerics.operators import Array


def error_norms(u: Array, exact: Array, cell_area: float) -> dict[str, float]:
    """The l1, l2 and maximum norms of `u - exact`; `inf` for a run that overflowed."""
    error = abs(u - exact)
    linf = error.max()
    if linf == 0 or np.isinf(linf):
        l1 = l2 = linf
    else:
        error /= linf
        with np.errstate(over="ignore"):
            l1 = linf * (cell_area * error.sum())
            l2 = linf * np.sqrt(cell_area * np.square(error, out=error).sum())
    return {"l1_error": float(l1), "l2_error": float(l2), "linf_error": float(linf)}


def observed_orders(cells: Array, errors: Array) -> Array:
    """The order of each error against the one before it on the last axis, with `h ~ cells^(-1/2)`.

    >>> observed_orders(np.array([10 * 10, 20 * 20, 40 * 40]), np.array([1.0, 0.25, 0.125])).round(9).tolist()
    [nan, 2.0, 1.0]
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        orders = -2 * np.diff(np.log(errors), prepend=np.nan) / np.diff(np.log(cells), prepend=np.nan)
    return np.where(np.isfinite(orders), orders, np.nan)
