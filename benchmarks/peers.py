"""One peer on the bare stencil, with zero ghost cells. It runs in the peers' own environment.

Usage: peers.py NAME PROBLEM.npz. Each line of input is a number of steps, with a file for the final field
if one is wanted; each line of output is the time that those steps took.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

Load, March = Callable[[np.ndarray], None], Callable[[int], np.ndarray]


def pystencils_peer(
    weights: np.ndarray, shape: tuple[int, int], explicit_vectors: bool
) -> tuple[Load, March]:
    import pystencils as ps

    buffers = np.zeros((2, shape[0] + 2, shape[1] + 2))
    old, new = ps.fields("old, new: double[2D]", old=buffers[0], new=buffers[1])
    update = ps.Assignment(new[0, 0], sum(w * old[j - 1, k - 1] for (j, k), w in np.ndenumerate(weights)))
    config = ps.CreateKernelConfig(target=ps.Target.CurrentCPU, ghost_layers=1)
    config.cpu.vectorize.enable = explicit_vectors
    config.cpu.vectorize.assume_inner_stride_one = True
    kernel = ps.create_kernel(update, config).compile()

    def load(u: np.ndarray) -> None:
        buffers[0, 1:-1, 1:-1] = u

    def march(steps: int) -> np.ndarray:
        a, b = buffers
        for _ in range(steps):
            kernel(old=a, new=b)
            a, b = b, a
        return a[1:-1, 1:-1]

    return load, march


def devito_peer(weights: np.ndarray, shape: tuple[int, int]) -> tuple[Load, March]:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=shape, dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, space_order=1)
    (x, y), t = grid.dimensions, grid.stepping_dim
    stencil = sum(float(w) * u[t, x + j - 1, y + k - 1] for (j, k), w in np.ndenumerate(weights))
    operator = devito.Operator(devito.Eq(u.forward, stencil), opt="advanced")

    def load(field: np.ndarray) -> None:
        u.data[0] = field

    def march(steps: int) -> np.ndarray:
        operator.apply(time_m=0, time_M=steps - 1)
        return u.data[steps % 2]

    return load, march


PEERS = {
    "pystencils": partial(pystencils_peer, explicit_vectors=False),
    "pystencils, explicit vectors": partial(pystencils_peer, explicit_vectors=True),
    "Devito": devito_peer,
}

if __name__ == "__main__":
    problem = dict(np.load(sys.argv[2]))
    load, march = PEERS[sys.argv[1]](problem["weights"], problem["u"].shape)
    for line in sys.stdin:
        steps, *path = line.strip().split(maxsplit=1)
        load(problem["u"])
        start = time.perf_counter()
        result = march(int(steps))
        seconds = time.perf_counter() - start
        if path:
            np.save(path[0], result)
        print(seconds, flush=True)
