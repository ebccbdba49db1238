"""One step as a sparse matrix on a box of cells, numbered by row, then column, then field."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from lwlab.numerics.boundary import Boundary, Ends
from lwlab.numerics.method import Method
from lwlab.numerics.operators import Array
from lwlab.numerics.own_rows import Depth, Entries, OwnRows, Shape
from lwlab.numerics.step import Step


def step_matrix(method: Method, shape: Shape) -> sparse.csr_array:
    """The matrix `A` with `A @ u.ravel()` equal to one step of `u`."""
    return matrix_of(method.step, shape)


def matrix_of(step: Step, shape: Shape) -> sparse.csr_array:
    """The rows and the columns of the cells that are held at zero are empty."""
    increment = increment_matrix(step, shape)
    one = sparse.diags_array((~step.is_held(shape)).ravel().astype(float), format="csr")
    matrix = step.polynomial[-2] * one + step.polynomial[-1] * increment
    for coefficient in step.polynomial[:-2][::-1]:
        matrix = coefficient * one + increment @ matrix
    return matrix


def increment_matrix(step: Step, shape: Shape) -> sparse.csr_array:
    """The matrix of `L`, without the cells that are held at zero."""
    boundary, fields = step.boundary, step.fields
    least = step.smallest_grid if step.own_rows else boundary.depth
    if np.less(shape, least).any():
        raise ValueError("these boundary conditions need a box of at least {}x{} cells".format(*least))
    terms = _of_stencil(step, shape)
    if step.is_scalar and boundary.geometry == "quarter":
        # The stencil's terms have the tensor product of the edge rules in the corner's ghost cells.
        terms += [_at_corner(-step.with_plain_corner().corner_coupling, shape[1])]
        terms += [_at_corner(boundary.corner_factor * step.corner_coupling, shape[1])]
    if step.own_rows:
        is_own, is_free = step.own_rows.is_own(shape).repeat(fields), ~step.is_held(shape).ravel()
        own = np.flatnonzero(is_own)
        terms = [_where(each, ~is_own[each.rows]) for each in terms]
        terms += [step.own_entries(shape), Entries(-np.ones(own.size), own, own)]
        terms = [_where(each, is_free[each.rows] & is_free[each.columns]) for each in terms]
    return _sum(terms, fields * math.prod(shape))


def stencil_matrix(blocks: Array, shape: Shape, is_periodic: tuple[bool, bool]) -> sparse.csr_array:
    """The matrix of those blocks alone, with zeros beyond the sides."""
    taps, cells = np.argwhere(blocks), np.indices(shape).reshape(2, 1, -1)
    sizes, fields = np.reshape(shape, (2, 1, 1)), blocks.shape[2]
    sources = cells + (taps[:, :2] - np.array(blocks.shape[:2]) // 2).T[:, :, None]
    is_inside = ((sources == sources % sizes) | np.reshape(is_periodic, (2, 1, 1))).all(axis=0)
    rows, columns = (
        np.ravel_multi_index(tuple(each), shape, "wrap") * fields + field[:, None]
        for each, field in ((cells, taps[:, 2]), (sources, taps[:, 3]))
    )
    values = np.broadcast_to(blocks[blocks != 0][:, None], rows.shape)
    return _sum([_where(Entries(values, rows, columns), is_inside)], fields * math.prod(shape))


def corner_term(step: Step, shape: Shape) -> sparse.csr_array:
    """What the outflow corner's ghost cells add to `L`, for a corner factor of 1."""
    return _sum([_at_corner(step.corner_coupling, shape[1])], math.prod(shape))


def transposed(step: Step, shape: Shape) -> Step:
    """The step whose matrix on that grid is the transpose: the mirrored stencil, with rows of its own."""
    reaches = [size // 2 for size in step.weights.shape[:2]]
    depths, box = [], []
    for axis, (size, reach) in enumerate(zip(shape, reaches, strict=True)):
        # A column differs from the interior's as far in as any row of a side reads.
        depth = max(reach, step.boundary.depth[axis])
        if step.own_rows and any(step.own_rows.depths[axis]):
            depth = max(step.own_rows.depths[axis]) + max(reach, step.own_rows.reach[axis])
        elif step.is_periodic[axis]:
            depth = 0
        roomy = 2 * depth + 2 * reach + 1
        is_roomy = size >= roomy or depth == 0
        depths.append(Depth(depth, depth) if is_roomy else Depth(size, 0))
        box.append(roomy if is_roomy else size)

    cells = box[0], box[1]
    is_free = ~step.is_held(cells).ravel()
    matrix = (increment_matrix(step, cells).T + sparse.diags_array(is_free.astype(float))).tocoo()
    entries = Entries(matrix.data, matrix.row.astype(np.intp), matrix.col.astype(np.intp))
    own_rows = OwnRows.of_entries(entries, (*cells, step.fields), (depths[0], depths[1]), step.is_periodic)
    weights = step.blocks[::-1, ::-1].swapaxes(2, 3).reshape(step.weights.shape)
    x, y = map(Ends.bare, reaches, step.is_periodic)
    return replace(step, weights=weights.copy(), boundary=Boundary(x, y), own_rows=own_rows)


def _of_stencil(step: Step, shape: Shape) -> list[Entries]:
    """For each weight of the stencil, the product of a shift in x with a shift in y."""
    ny, fields, blocks = shape[1], step.fields, step.increment_blocks
    in_x, in_y = _shifts(step.boundary.x, shape[0]), _shifts(step.boundary.y, ny)
    terms = []
    for j, k, written, read in np.argwhere(blocks):
        x, y = in_x[j], in_y[k]
        values = np.outer(x.values, blocks[j, k, written, read] * y.values).ravel()
        rows, columns = (
            np.add.outer(a * ny, b).ravel() for a, b in ((x.rows, y.rows), (x.columns, y.columns))
        )
        terms.append(Entries(values, rows * fields + written, columns * fields + read))
    return terms


def _shifts(ends: Ends, size: int) -> list[Entries]:
    """For each offset of the stencil, the matrix that gives each cell of a line its neighbour there."""
    cells = np.arange(-ends.ghosts, size + ends.ghosts) if ends.is_periodic else np.arange(size)
    (first, from_first), (last, from_last) = np.nonzero(ends.outflow), np.nonzero(ends.inflow)
    values = np.concatenate(
        [np.ones(cells.size), ends.outflow[first, from_first], ends.inflow[last, from_last]]
    )
    places = np.concatenate([cells, -1 - first, size + last])
    columns = np.concatenate([cells % size, from_first, size - 1 - from_last])
    shifted = (Entries(values, places - offset, columns) for offset in range(-ends.ghosts, ends.ghosts + 1))
    return [_where(each, each.rows == each.rows % size) for each in shifted]


def _at_corner(coupling: Array, ny: int) -> Entries:
    j, k, row, column = np.nonzero(coupling)
    return Entries(coupling[j, k, row, column], j * ny + k, row * ny + column)


def _where(entries: Entries, is_kept: np.ndarray) -> Entries:
    return Entries(entries.values[is_kept], entries.rows[is_kept], entries.columns[is_kept])


def _sum(terms: list[Entries], size: int) -> sparse.csr_array:
    if not terms:
        return sparse.csr_array((size, size))
    values, rows, columns = map(np.concatenate, zip(*terms, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
