"""`lwlab compile`: a few tiny questions that between them reach all of Numba's code.

Without it, each part is compiled by the first question or job that needs it.
"""

import time
from typing import Any

import numpy as np

from lwlab.calls import cube_of, work_of


def _upwind(u: np.ndarray, cfl: float) -> None:
    u[1:, 1:] -= cfl * (2 * u[1:, 1:] - u[:-1, 1:] - u[1:, :-1])
    u[-1] = 2 * u[-2] - u[-3]


_QUESTIONS: list[tuple[str, dict[str, Any]]] = [
    ("growth", {"grid": 8, "steps": 600, "corner": [1, 290], "initial": "noise"}),
    ("growth", {"grid": 400, "steps": 8, "corner": [1, 2, 3, 290]}),
    ("growth", {"grid": 400, "steps": 8, "threads": 2}),
    ("spectrum", {"corner": 290}),
    ("spectrum", {"scheme": "third-order", "inflow": "s2ilw3"}),
    ("spectrum", {"update": _upwind, "grid": 16, "cfl": 0.3}),
]


def compile_all() -> str:
    started = time.perf_counter()
    for kind, keys in _QUESTIONS:
        cube_of(work_of(kind, keys))
    return f"lwlab's code is compiled; that took {time.perf_counter() - started:.0f} s"
