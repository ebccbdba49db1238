"""One peer on the bare stencil, with zero ghost cells. It runs in the peers' own environment.

Usage: peers.py NAME PROBLEM.npz, where NAME is one of `PEERS` or of `SYSTEMS`.
Each line of input is a number of steps, with a file for the final field if one is wanted; each line of
output is the time that those steps took.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

Load, March = Callable[[np.ndarray], None], Callable[[int], np.ndarray]


class Sweep(NamedTuple):
    """One pass over the grid: `weights` on the result of the pass before, plus `kept` times the field."""

    weights: np.ndarray
    kept: float = 0.0


def sweeps_of(weights: np.ndarray, polynomial: np.ndarray, in_two_passes: bool) -> list[Sweep]:
    """A product stencil in its two directions, or else the stages of Horner's rule."""
    if in_two_passes:
        return [Sweep(weights.sum(axis=1, keepdims=True)), Sweep(weights.sum(axis=0, keepdims=True))]
    centre = np.zeros_like(weights)
    centre[len(weights) // 2, len(weights) // 2] = 1.0
    first = Sweep(polynomial[-1] * weights + (polynomial[-2] - polynomial[-1]) * centre)
    return [first, *(Sweep(weights - centre, float(kept)) for kept in polynomial[:-2][::-1])]


def _terms(weights: np.ndarray) -> list[tuple[float, int, int]]:
    rx, ry = (size // 2 for size in weights.shape)
    return [(float(weight), j - rx, k - ry) for (j, k), weight in np.ndenumerate(weights) if weight]


def pystencils_peer(
    sweeps: list[Sweep], shape: tuple[int, int], ghosts: int, explicit_vectors: bool
) -> tuple[Load, March]:
    import pystencils as ps

    buffers = list(np.zeros((len(sweeps) + 1, shape[0] + 2 * ghosts, shape[1] + 2 * ghosts)))
    interior = (slice(ghosts, -ghosts),) * 2
    field, old, new = ps.fields(
        "field, old, new: double[2D]", field=buffers[0], old=buffers[0], new=buffers[0]
    )
    config = ps.CreateKernelConfig(target=ps.Target.CurrentCPU, ghost_layers=ghosts)
    config.cpu.vectorize.enable = explicit_vectors
    config.cpu.vectorize.assume_inner_stride_one = True
    kernels = []
    for weights, kept in sweeps:
        value = sum(weight * old[j, k] for weight, j, k in _terms(weights)) + (kept and kept * field[0, 0])
        kernels.append(ps.create_kernel(ps.Assignment(new[0, 0], value), config).compile())

    def load(u: np.ndarray) -> None:
        buffers[0][interior] = u

    def march(steps: int) -> np.ndarray:
        for _ in range(steps):
            for stage, kernel in enumerate(kernels):
                kernel(field=buffers[0], old=buffers[stage], new=buffers[stage + 1])
            buffers[0], buffers[-1] = buffers[-1], buffers[0]
        return buffers[0][interior]

    return load, march


def devito_peer(sweeps: list[Sweep], shape: tuple[int, int], ghosts: int) -> tuple[Load, March]:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=shape, dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, space_order=ghosts)
    stages = [devito.Function(name=f"v{i}", grid=grid, space_order=ghosts) for i in range(len(sweeps) - 1)]
    (x, y), equations = grid.dimensions, []
    for (weights, kept), old, new in zip(sweeps, [u, *stages], [*stages, u.forward], strict=True):
        value = sum(
            weight * old.subs({x: x + j * x.spacing, y: y + k * y.spacing})
            for weight, j, k in _terms(weights)
        )
        equations.append(devito.Eq(new, value + (kept and kept * u), implicit_dims=[grid.time_dim]))
    operator = devito.Operator(equations, opt="advanced")

    def load(field: np.ndarray) -> None:
        u.data[0] = field

    def march(steps: int) -> np.ndarray:
        operator.apply(time_m=0, time_M=steps - 1)
        return u.data[steps % 2]

    return load, march


def devito_wave(weights: np.ndarray, shape: tuple[int, int]) -> tuple[Load, March]:
    """`weights` are those of the second derivative, from the centre outwards, times the cfl squared."""
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=shape, dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=len(weights) - 1)
    value = (2 + 2 * float(weights[0])) * u - u.backward
    for d, weight in enumerate(weights[1:].tolist(), 1):
        value += weight * sum(u.subs(x, x + by * x.spacing) for x in grid.dimensions for by in (d, -d))
    operator = devito.Operator(devito.Eq(u.forward, value), opt="advanced")

    def load(state: np.ndarray) -> None:
        u.data[1], u.data[0] = state[:, :, 0], state[:, :, 1]

    def march(steps: int) -> np.ndarray:
        operator.apply(time_m=1, time_M=steps)
        return u.data[(steps + 1) % 3]

    return load, march


def devito_acoustics(weights: np.ndarray, shape: tuple[int, int]) -> tuple[Load, March]:
    """`weights` are those of the staggered derivative, times the cfl."""
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=shape, dtype=np.float64)
    fields = p, u, v = [devito.TimeFunction(name=name, grid=grid, space_order=len(weights)) for name in "puv"]
    x, y = grid.dimensions

    def slope(field: Any, axis: Any, shift: int) -> Any:
        return sum(
            weight
            * (
                field.subs(axis, axis + (shift + d) * axis.spacing)
                - field.subs(axis, axis + (shift - d - 1) * axis.spacing)
            )
            for d, weight in enumerate(weights.tolist())
        )

    equations = [
        devito.Eq(p.forward, p - slope(u, x, 1) - slope(v, y, 1)),
        devito.Eq(u.forward, u - slope(p.forward, x, 0)),
        devito.Eq(v.forward, v - slope(p.forward, y, 0)),
    ]
    operator = devito.Operator(equations, opt="advanced")

    def load(state: np.ndarray) -> None:
        for index, field in enumerate(fields):
            field.data[0] = state[:, :, index]

    def march(steps: int) -> np.ndarray:
        operator.apply(time_m=0, time_M=steps - 1)
        return p.data[steps % 2]

    return load, march


SYSTEMS = {"wave": devito_wave, "acoustics": devito_acoustics}
PEERS = {
    "pystencils": partial(pystencils_peer, explicit_vectors=False),
    "pystencils, explicit vectors": partial(pystencils_peer, explicit_vectors=True),
    "Devito": devito_peer,
}
TWO_PASSES = ", two passes"

if __name__ == "__main__":
    name, problem = sys.argv[1], dict(np.load(sys.argv[2]))
    weights, shape = problem["weights"], problem["u"].shape[:2]
    if name in SYSTEMS:
        load, march = SYSTEMS[name](weights, shape)
    else:
        sweeps = sweeps_of(weights, problem["polynomial"], name.endswith(TWO_PASSES))
        load, march = PEERS[name.removesuffix(TWO_PASSES)](sweeps, shape, len(weights) // 2)
    for line in sys.stdin:
        steps, *path = line.strip().split(maxsplit=1)
        load(problem["u"])
        start = time.perf_counter()
        result = march(int(steps))
        seconds = time.perf_counter() - start
        if path:
            np.save(path[0], result)
        print(seconds, flush=True)
