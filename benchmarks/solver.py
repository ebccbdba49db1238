"""The solver against its peers, and against itself."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import machine
import numpy as np
from peers import PEERS
from timing import Timed, medians, timed

import lwlab
from lwlab.numerics.grid import Grid
from lwlab.numerics.initial import noise
from lwlab.numerics.march import Engine, make_solver, march

HERE = Path(__file__).parent
ALPHA, BETA = -0.23096720941848425, -0.4434570420834898
CHECKED_STEPS = 50  # More than one pass of the tiling.


def _ask(peer: subprocess.Popen[str], steps: int, path: Path | str = "") -> float:
    assert peer.stdin is not None and peer.stdout is not None
    print(steps, path, file=peer.stdin, flush=True)
    return float(peer.stdout.readline())


def _marching_time(method: lwlab.Discretization, u: np.ndarray, steps: int, engine: Engine) -> float:
    """As for the peers, loading the data is not timed."""
    return timed(make_solver(method, u, steps, engine).advance, 0, steps)()


def _rates(grid: Grid, steps: int) -> dict[str, float]:
    """Cell updates a second. Each contender must first reproduce the NumPy engine."""
    method, u = lwlab.Discretization(ALPHA, BETA), noise(grid)
    check = partial(march, initial=u, steps=CHECKED_STEPS, keep=[CHECKED_STEPS])
    ours, plain = check(method), check(method, engine="numpy")
    np.testing.assert_allclose(ours.field(CHECKED_STEPS), plain.field(CHECKED_STEPS), atol=1e-12)
    np.testing.assert_allclose(ours.unscale(ours.scaled_l2), plain.unscale(plain.scaled_l2), rtol=1e-12)
    np.testing.assert_allclose(ours.unscale(ours.scaled_linf), plain.unscale(plain.scaled_linf), rtol=1e-12)
    bare = check(lwlab.Discretization(ALPHA, BETA, extrapolation=0), engine="numpy").field(CHECKED_STEPS)

    few = max(1, steps // 200)
    contenders: dict[str, Timed] = {"NumPy engine": partial(_marching_time, method, u, few, "numpy")}
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        np.savez(scratch / "problem.npz", u=u, weights=method.weights)
        for name in PEERS:
            command = [
                HERE.parent / ".venv-peers/bin/python",
                HERE / "peers.py",
                name,
                scratch / "problem.npz",
            ]
            peer = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            )
            _ask(peer, CHECKED_STEPS, scratch / "result.npy")
            np.testing.assert_allclose(np.load(scratch / "result.npy"), bare, atol=1e-12, err_msg=name)
            contenders[name] = partial(_ask, peer, steps)
        seconds = medians(
            contenders | {"lwlab": partial(_marching_time, method, u, steps, "numba")}, rounds=9
        )
    return {
        name: u.size * (few if name == "NumPy engine" else steps) / time for name, time in seconds.items()
    }


def against_peers() -> Iterator[str]:
    peak, bandwidth = machine.limits()
    yield f"one core: {peak / 1e9:.1f} billion multiply-adds and {bandwidth / 1e9:.1f} GB of memory a second"
    for grid, steps in [(Grid(500, 800), 2000), (Grid(4000, 4000), 256)]:
        rates = _rates(grid, steps)
        ours = rates["lwlab"]
        yield f"{grid.nx}x{grid.ny}, billions of updates a second:"
        yield from (f"  {name}: {rate / 1e9:.3g}" for name, rate in rates.items())
        yield f"  lwlab over the fastest peer: {ours / max(rates[name] for name in PEERS):.2f}"
        yield f"  share of the peak, at 10 multiply-adds a cell: {10 * ours / peak:.0%}"
        yield f"  over the memory limit of an untiled step, at 16 bytes a cell: {16 * ours / bandwidth:.2f}"


def small_grids() -> Iterator[str]:
    small = {"grid": 64, "cfl": {"from": 0.1, "to": 0.7, "count": 200}, "initial": "noise"}
    seconds = medians({"large": timed(lwlab.simulate), "small": timed(lwlab.simulate, **small)})
    ratio = 200 * 64**2 / seconds["small"] / (500 * 800 / seconds["large"])
    yield f"200 grids of 64x64 over the 500x800 rate: {ratio:.0%}"


def corner_sweep() -> Iterator[str]:
    corners = {"from": -150, "to": 480, "count": 64}
    for initial in ("gaussian", "noise"):
        run = partial(lwlab.simulate, initial=initial)
        seconds = medians({"one": timed(run, corner=290), "many": timed(run, corner=corners)})
        yield f"64 corner coefficients over one, {initial}: {seconds['many'] / seconds['one']:.2f}"


def threads() -> Iterator[str]:
    for grid, steps in [("2000x2000", 1000), ("4000x4000", 400)]:
        run = partial(lwlab.simulate, grid=grid, steps=steps)
        assert run(threads=1).identical(run(threads=2))
        seconds = medians({"one": timed(run, threads=1), "two": timed(run, threads=2)}, rounds=5)
        yield f"two threads over one, {grid}, {steps} steps: {seconds['one'] / seconds['two']:.2f}"


def scaling() -> Iterator[str]:
    sizes = {"paper": ("500x800", 2000), "10x cells": ("1600x2500", 2000), "10x steps": ("500x800", 20_000)}
    sizes["10x each side"] = ("5000x8000", 400)
    seconds = medians(
        {name: timed(lwlab.simulate, grid=grid, steps=n) for name, (grid, n) in sizes.items()}, rounds=3
    )
    for name, (grid, steps) in sizes.items():
        cells = np.prod([int(size) for size in grid.split("x")])
        pace = seconds[name] / (cells * steps) / (seconds["paper"] / 8e8)
        fields = _extra_memory(grid, steps) / (8 * cells)
        yield f"{name} ({grid}, {steps} steps): {pace:.2f} of the paper's time an update, {fields:.2f} fields"


def _extra_memory(grid: str, steps: int) -> float:
    """How far a run raises the peak memory of a new process, in bytes (on Linux)."""
    code = f"""
import re, pathlib, lwlab
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
lwlab.simulate(grid=8, steps=1)
before = peak()
lwlab.simulate(grid="{grid}", steps={steps})
print(1024 * (peak() - before))
"""
    return float(subprocess.check_output([sys.executable, "-c", code]))


def spectrum() -> Iterator[str]:
    seconds = medians(
        {"interval": timed(lambda: lwlab.Stability(lwlab.Discretization(ALPHA, BETA)).stable_corners)}
    )
    yield f"the stable interval at the paper's setting: {1000 * seconds['interval']:.0f} ms"
