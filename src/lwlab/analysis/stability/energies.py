"""A proof that a staggered step is stable. It is a shortcut: where it fails, the searches decide.

With the `W` of `lwlab.numerics.staggering`, and `M = I - W`, a step is `M new = N old`. That is

    P (new - old) = Q (new + old) / 2,    with P = (M + N) / 2 and Q = N - M.

Give each field a weight. If `P` is then symmetric, the energy `<u, P u>` changes in a step by
`<s, Q s> / 2`, where `s = new + old`. So the powers of the step are bounded if also

1. `Q + Q'` is not positive. It is enough that its diagonal outweighs the rest of each row.
2. `P` is positive. It is enough that for some positive `x`, in each row, `P_ii x_i` outweighs the rest
   of `|P| x`.

Both are conditions on single rows. If `x` is constant on each class of cells, a small box has all the rows
that any larger one has. So the bound holds on every larger grid, and with it at each side and corner.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from lwlab.numerics.matrix import matrix_of, stencil_matrix
from lwlab.numerics.operators import Array
from lwlab.numerics.own_rows import Depth, OwnRows, Shape
from lwlab.numerics.staggering import depths_of, factors_of
from lwlab.numerics.step import Step

_ROUNDING = 1e-14
"""By how much a row may miss the symmetry of `P`, or the first condition."""
_LARGEST_X = 1e6
"""With a margin of 1/2, `P` is above half its inverse. Rounding then hides at most 1e-7 of growth a step."""
_TRIES = 3
"""A class in which some row falls short is given a wider margin, this often."""
_ROOM = 8
"""For this many cells past the rows that differ, `x` may vary. It follows the shape of the weakest mode."""


def has_energy(step: Step, cells: Shape) -> bool:
    """Whether the step is shown to be stable on those cells, and on any more."""
    if not step.is_euler or step.fields == 1 or (factors := factors_of(step)) is None:
        return False
    weights, classes = _weights_of_fields(factors.blocks), _classes(step, factors.blocks, cells)
    if weights is None or classes is None:
        return False
    box, class_of, is_central = classes

    # A value that no other reads, or that is held, passes nothing on.
    a, w = matrix_of(step, box), stencil_matrix(factors.blocks[..., step.fields :], box, step.is_periodic)
    is_read = abs(a).sum(axis=0) > _ROUNDING
    a, w = (each[is_read][:, is_read] for each in (a, w))
    m = sparse.diags_array(np.resize(weights, is_read.size)[is_read]) @ (sparse.eye_array(is_read.sum()) - w)
    n = m @ a
    p, q = (m + n) / 2, n - m

    slack = _ROUNDING * abs(p).sum(axis=1)
    is_symmetric = (abs(p - p.T).sum(axis=1) <= slack).all()
    loses_energy = (_dominance(-(q + q.T)).sum(axis=1) >= -slack).all()
    return bool(is_symmetric and loses_energy) and _is_positive(p, class_of[is_read], is_central[is_read])


def _weights_of_fields(blocks: Array) -> Array | None:
    """Those that would make `P` symmetric in the interior, the largest 1; None if there are none."""
    n, w = np.split(blocks, 2, axis=3)
    couplings = abs(n - w).sum(axis=(0, 1))
    if not np.array_equal(couplings > 0, couplings.T > 0):
        return None
    weights = np.ones(len(couplings))
    order, before = breadth_first_order(couplings > 0, 0)
    for field in order[1:]:
        weights[field] = (
            weights[before[field]] * couplings[before[field], field] / couplings[field, before[field]]
        )
    return weights / weights.max()


def _classes(step: Step, blocks: Array, cells: Shape) -> tuple[Shape, np.ndarray, np.ndarray] | None:
    """A box within `cells`. For each of its values: its class, and whether it is the central one of that."""
    own = step.own_rows or OwnRows.none(step.fields)
    classes, is_central = [], []
    for axis, depth in enumerate(depths_of(step, blocks)):
        reach = depth.low - own.depths[axis].low  # That of a row of `P`.
        if step.is_periodic[axis] and not any(own.depths[axis]):
            depth = Depth(0, 0)
        elif (room := min(_ROOM, (cells[axis] - depth.classes) // 2 - reach)) >= 0:
            depth = Depth(depth.low + room, depth.high + room)
        else:
            return None
        classes.append(depth.class_of(depth.classes + 2 * reach))
        is_central.append((classes[-1] != depth.low) | (np.arange(classes[-1].size) == depth.low + reach))
    x, y = classes
    class_of = np.add.outer(np.add.outer(x * y.size, y) * step.fields, np.arange(step.fields))
    return (x.size, y.size), class_of.ravel(), np.outer(*is_central).repeat(step.fields)


def _dominance(matrix: sparse.csr_array) -> sparse.csr_array:
    """Its diagonal, less the sizes of its other entries."""
    diagonal = matrix.diagonal()
    return (sparse.diags_array(diagonal + abs(diagonal)) - abs(matrix)).tocsr()


def _is_positive(p: sparse.csr_array, class_of: np.ndarray, is_central: np.ndarray) -> bool:
    """`x` is chosen for a margin in the central row of each class, and then tried in all rows."""
    _, class_of = np.unique(class_of, return_inverse=True)
    spread = sparse.csr_array((np.ones(class_of.size), (np.arange(class_of.size), class_of)))
    margins = _dominance(p) @ spread
    try:
        solve, wanted = splu(margins[is_central].tocsc()).solve, np.ones(spread.shape[1])
    except (RuntimeError, ValueError):  # It is singular, or a class is read only in part.
        return False
    for _ in range(_TRIES):
        if not 0 < (x := solve(wanted)).min() <= x.max() < _LARGEST_X:
            return False
        if (shortfall := np.maximum(1 - margins @ x, 0.0)).max() < 0.5:
            return True
        np.maximum.at(wanted, class_of, wanted[class_of] + 2 * shortfall)
    return False
