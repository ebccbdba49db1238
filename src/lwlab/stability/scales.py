"""The scales of a step: the units of its fields, and how much happens in one step."""

from dataclasses import replace

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.numerics.step import Step, couplings
from lwlab.numerics.step.influence import field_couplings
from lwlab.stability.orders import FIRST_DECADE, LARGEST_RESOLVENT

SMALLEST_SIZE = 1e-9
"""A step that changes the fields by less than this leaves too few digits of `L` in the weights of `I + L`."""
_FREQUENCIES = np.pi * np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0], [0, 0.5], [0.5, 0.5], [0.5, -0.5]])
_LASTING = 0.5
"""An eigenvalue of `I + L` below this belongs to a copied level or a memory, and sets no scale."""


def units_of(step: Step) -> Array:
    """Return a power of two for each field, in which it takes about as much from the others as it gives."""
    at_sides = field_couplings(step.edge_rows) * (1 - np.eye(step.fields)) if step.edge_rows else None
    return couplings.natural_units(abs(step.increment_blocks).sum(axis=(0, 1)), at_sides)


def in_units(step: Step, units: Array) -> Step:
    """The step of the fields over their units. It has the same eigenvalues, to the last bit."""
    if (units == 1).all():
        return step
    edge = step.edge_rows
    if edge:
        edge = replace(edge, weights=edge.weights * units[edge.reads[:, 2]] / units[edge.places[:, 2]])
    return replace(step, weights=couplings.in_units(step.weights, units), edge_rows=edge)


def symbol_of(blocks: Array, xi: Array, eta: Array) -> np.ndarray:
    """The Fourier symbol of a stencil of blocks, at frequencies that broadcast against each other."""
    j, k = np.nonzero(blocks.any(axis=(2, 3)))
    phases = np.multiply.outer(xi, j - len(blocks) // 2) + np.multiply.outer(eta, k - blocks.shape[1] // 2)
    return np.tensordot(np.exp(1j * phases), blocks[j, k], 1)


def _row_sum(increment: Array) -> float:
    return float(abs(increment).sum(axis=(0, 1, 3)).max())


def pace_of(increment: Array) -> float:
    """About how many cells a signal crosses in one step, up to 1.

    That is how far the eigenvalues of `L` move away from those at frequency zero. Unlike a norm of `L`, it
    is small for a small step even if the step also copies a time level.
    """
    at_zero, *others = np.linalg.eigvals(symbol_of(increment, *_FREQUENCIES.T))
    distances = abs(np.array(others)[:, :, None] - at_zero)
    outward = distances.min(axis=2)[abs(1 + np.array(others)) > _LASTING]
    inward = distances.min(axis=1)[:, abs(1 + at_zero) > _LASTING]
    pace = max(outward.max(initial=0.0), inward.max(initial=0.0))
    is_rounding = pace < 1e-7 * _row_sum(increment)  # Nothing travels, or a Jordan block was split.
    return float(np.clip(_row_sum(increment) if is_rounding else pace, SMALLEST_SIZE, 1.0))


def size_of(increment: Array) -> float:
    """The size of `L`, up to 1. With a small step everything happens that much closer to the unit circle.

    Beside a Jordan block at `z = 1`, rounding keeps the searches further out, and so the size is larger.
    """
    largest = float(np.clip(_row_sum(increment), SMALLEST_SIZE, 1.0))
    size, at_zero = 4 * pace_of(increment), increment.sum(axis=(0, 1))
    while size < largest:
        closest = size * 10.0**-FIRST_DECADE
        if np.linalg.norm(closest * np.eye(len(at_zero)) - at_zero, -2) > 2 / LARGEST_RESOLVENT:
            return size
        size *= 2
    return largest
