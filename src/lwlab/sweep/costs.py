"""Estimates of time, memory and disk, which size the batches and their requests to a scheduler.

The rates are those of one core of a 3 GHz processor with AVX2, rounded down.
"""

import math

import numpy as np

from lwlab.numerics.corner_sweep import first_window, window_pays
from lwlab.numerics.march import Engine
from lwlab.numerics.operators import Array
from lwlab.sweep.points import Points

START_SECONDS = 1.5
BASE_MB = 400
_SECONDS_PER_UPDATE = {"numba": 1 / 1.3e9, "numpy": 1 / 2e7}
_SECONDS_PER_STEP = {"numba": 3e-7, "numpy": 1.5e-4}


def stored_bytes(points: Points) -> int:
    """What one point takes in a store or in memory, padded to the longest run and the largest grid."""
    study = points.study
    if study.kind in ("spectrum", "energy"):
        return 2000 + 48 * study.budget
    cells = int(points.sparse["nx"].max()) * int(points.sparse["ny"].max())
    return 1000 + 32 * (int(points.sparse["steps"].max()) + 1) + 8 * cells * study.snapshots


def seconds(points: Points, engine: Engine, indices: np.ndarray) -> Array:
    """The time of each of the sorted `indices`, when those that differ in `corner` alone run together."""
    study, column = points.study, {name: values[indices] for name, values in points.columns.items()}
    is_first = np.diff(indices // points.shape[-1], prepend=-1) > 0
    is_quarter = column["geometry"] == "quarter"
    cells = column["nx"].astype(float) * column["ny"]
    total = np.full(indices.size, 1e-3)

    if study.kind in ("growth", "spectrum"):
        response = np.minimum(2.0, 0.01 + 3e-6 / np.maximum(column["cfl"], 1e-3) ** 4) * is_quarter
        is_proved = (column["scheme"] == "lax-wendroff") & (column["extrapolation"] == 1)
        is_proved &= (study.kind == "growth") & (study.corner.values == (1.0,)) & (not study.corner_weights)
        contraction = 0.06 * is_quarter * (study.kind == "spectrum")
        total += is_first * np.where(is_proved, 1e-3, 0.008 + response + contraction)
    if study.kind == "energy":
        total += 0.1 * (study.box / 12) ** 6 + 2e-7 * cells * study.budget
    if study.marches:
        share = np.where(
            is_first | (study.kind == "energy"), 1.0, is_quarter * _window_share(points, engine, indices)
        )
        total += column["steps"] * (share * cells * _SECONDS_PER_UPDATE[engine] + _SECONDS_PER_STEP[engine])
    return total


def _window_share(points: Points, engine: Engine, indices: np.ndarray) -> Array:
    """The cost of one more corner coefficient, as a share of a full run."""
    share = np.ones(points.size // points.shape[-1])
    if engine == "numba" and points.shape[-1] > 1:
        large = indices[points.columns["nx"][indices] * points.columns["ny"][indices] > 10_000]
        for group in points.groups(large) if large.size else ():
            window, shape = first_window(points.method(group[0])), points.grid(group[0]).shape
            if window_pays(window, shape, group.size):
                share[group[0] // points.shape[-1]] = 2 * math.prod(window) / math.prod(shape)
    return share[indices // points.shape[-1]]


def memory_mb(points: Points, engine: Engine, indices: np.ndarray) -> int:
    study = points.study
    cells = int((points.columns["nx"][indices] * points.columns["ny"][indices]).max()) * study.marches
    largest_group = min(indices.size, points.shape[-1])
    fields = {"growth": 3, "convergence": 6, "energy": 10}.get(study.kind, 0) + 6 * (engine == "numpy")
    forms = 8 * 12 * (study.box + 18) ** 2 * study.box**2 * (study.kind == "energy")
    final_fields = 8 * cells * min(largest_group, fields_at_once(cells)) * (study.kind == "convergence")
    results = (indices.size + 1.5 * largest_group) * stored_bytes(points)
    return BASE_MB + math.ceil((8 * cells * fields + final_fields + forms + results) / 1e6)


def fields_at_once(cells: int) -> int:
    """How many final fields a convergence job holds: 200 MB of them."""
    return max(1, 25_000_000 // max(cells, 1))


def threads(points: Points, engine: Engine, indices: np.ndarray) -> int:
    """Threads pay from about half a million cells each."""
    if engine == "numpy" or points.study.kind not in ("growth", "convergence"):
        return 1
    cells = points.columns["nx"][indices] * points.columns["ny"][indices]
    return int(np.clip(cells.max() // 500_000, 1, 8))
