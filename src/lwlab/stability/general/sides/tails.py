"""The determinants of two opposite sides of a system, at one tangential frequency. This is the compiled part.

Cells are grouped so that the interior of `lambda - L` is block tridiagonal, with the blocks `Q`, `M` and `P`.
A side is a *window* of a few groups, which holds all its edge rows, and an endless *tail* of interior ones.
Eliminating the tail adds a matrix `T` to the window's last block. Cyclic reduction finds `T` by doubling the
tail again and again. It needs no roots, so singular outer blocks do it no harm.

With `S` a window's matrix after that, and `m` its number of groups,

    Delta = det(S_low) / g^m_low  *  det(S_high) / g^m_high  *  g / c,

where `g = det(M + T_low)` and `c = det(M + T_low + T_high)`. This is the determinant of the two half lines
over that of the whole line. So it is analytic wherever the plane has no spectrum, and its zeros are the
sides' eigenvalues. The first two factors compare each side with the step cut off by zeros. That step need
not be stable, and the third factor takes its poles away again.
"""

import cmath

import numpy as np

from lwlab.numerics.compiled.jit import entry, internal
from lwlab.numerics.compiled.roots import size_of

_MOST_DOUBLINGS = 48
"""A tail of 2^48 groups that still answers from its far end lies in the spectrum, and gives NaN."""
_NEGLIGIBLE = 1e-17


@internal
def _eliminate(matrix: np.ndarray, size: int, columns: int, band: int, wants_log: bool) -> complex:
    """Gaussian elimination in place, with `band` diagonals on each side. Returns the determinant's log."""
    log = 0j
    for k in range(size):
        last, right, pivot = min(size, k + band + 1), min(columns, k + 2 * band + 1), k
        for i in range(k + 1, last):
            if size_of(matrix[i, k]) > size_of(matrix[pivot, k]):
                pivot = i
        if pivot != k:
            log += 1j * cmath.pi
            for j in range(k, right):
                matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        diagonal = matrix[k, k]
        if wants_log:
            log += cmath.log(diagonal)
        # The inverse is kept in the pivot's place, for the way back.
        matrix[k, k] = diagonal.conjugate() * (1 / (diagonal.real**2 + diagonal.imag**2))
        for i in range(k + 1, last):
            if matrix[i, k] != 0:
                factor = matrix[i, k] * matrix[k, k]
                for j in range(k + 1, right):
                    matrix[i, j] -= factor * matrix[k, j]
    return log


@internal
def _double(blocks: np.ndarray, solved: np.ndarray, tails: np.ndarray) -> float:
    """Eliminate every other group. `blocks` has `Q`, `M`, `P`, and room for two more. Returns the change."""
    n = blocks.shape[1]
    for i in range(n):
        for j in range(n):
            solved[i, j] = blocks[1, i, j]
            solved[i, n + j] = blocks[3, i, j] = blocks[0, i, j]
            solved[i, 2 * n + j] = blocks[4, i, j] = blocks[2, i, j]
    _eliminate(solved, n, 3 * n, 3 * n, False)
    for i in range(n - 1, -1, -1):  # This leaves M^-1 Q and M^-1 P.
        for j in range(n, 3 * n):
            value = solved[i, j]
            for k in range(i + 1, n):
                value -= solved[i, k] * solved[k, j]
            solved[i, j] = value * solved[i, i]

    change = 0.0
    for i in range(n):
        for j in range(n):
            qq = qp = pq = pp = 0j
            for k in range(n):
                qq += blocks[3, i, k] * solved[k, n + j]
                qp += blocks[3, i, k] * solved[k, 2 * n + j]
                pq += blocks[4, i, k] * solved[k, n + j]
                pp += blocks[4, i, k] * solved[k, 2 * n + j]
            blocks[0, i, j], blocks[2, i, j] = -qq, -pp
            blocks[1, i, j] -= pq + qp
            tails[0, i, j] -= pq
            tails[1, i, j] -= qp
            change += size_of(pq) + size_of(qp)
    return change


@internal
def _log_determinant(
    lambda_: complex, window: np.ndarray, is_free: np.ndarray, band: int, tail: np.ndarray, room: np.ndarray
) -> complex:
    """Return `log det(lambda - window)` with `tail` added to the last block. Held rows are the identity's."""
    size, first = len(window), len(window) - len(tail)
    for i in range(size):
        for j in range(max(0, i - band), min(size, i + 2 * band + 1)):
            room[i, j] = -window[i, j]
            if i >= first and j >= first:
                room[i, j] += tail[i - first, j - first]
        room[i, i] += lambda_ if is_free[i] else 1.0
    return _eliminate(room, size, size, band, True)


@entry
def log_factors(
    lambdas: np.ndarray,
    interior: np.ndarray,
    windows: tuple[np.ndarray, np.ndarray],
    is_free: tuple[np.ndarray, np.ndarray],
    band: int,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    logs: np.ndarray,
    tails: np.ndarray,
) -> None:
    """Fill in the logs of the three factors of `Delta` at each `lambda`, and add each side's `T` to zeros.

    `interior` has the three blocks of `L`. The groups of each window are numbered from its side inwards.
    """
    blocks, solved, room = scratch
    n, middle = interior.shape[1], interior[1]
    all_free = is_free[0][len(is_free[0]) - n :]
    for index in range(lambdas.size):
        lambda_, tail, scale = lambdas[index], tails[index], 0.0
        for i in range(n):
            for j in range(n):
                for block in range(3):
                    blocks[block, i, j] = -interior[block, i, j]
                    scale += size_of(interior[block, i, j])
            blocks[1, i, i] += lambda_

        has_settled, was_small = False, False
        for _ in range(_MOST_DOUBLINGS):
            is_small = _double(blocks, solved, tail) <= _NEGLIGIBLE * scale
            if has_settled := is_small and was_small:
                break
            was_small = is_small

        for i in range(n):
            for j in range(n):
                blocks[0, i, j] = tail[0, i, j] + tail[1, i, j]
        log_c = _log_determinant(lambda_, middle, all_free, n, blocks[0], room)
        log_g = _log_determinant(lambda_, middle, all_free, n, tail[0], room)
        for end in range(2):
            log_s = _log_determinant(lambda_, windows[end], is_free[end], band, tail[end], room)
            logs[index, end] = log_s - (len(windows[end]) // n) * log_g
        logs[index, 2] = log_g - log_c if has_settled else np.nan
