"""The solver and the verdicts, against themselves."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from contest import METHODS, PAPER
from timing import medians, timed

import lwlab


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


def snapshots() -> Iterator[str]:
    for keys in ({"corner": 1}, {"corner": [1, 2, 3, 4]}):
        few, many = (_extra_memory("500x800", 200, snapshots=count, **keys) for count in (4, 24))
        each = (many - few) / (20 * np.size(keys["corner"]) * 8 * 500 * 800)
        yield f"one more snapshot, {keys}: {each:.2f} fields"


def in_new_process(code: str, **environment: str) -> list[float]:
    return list(
        map(
            float, subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment).split()
        )
    )


def _extra_memory(grid: str, steps: int, **keys: object) -> float:
    """How far a run raises the peak memory of a new process, in bytes (on Linux)."""
    return in_new_process(f"""
import re, pathlib, lwlab
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
lwlab.simulate(grid=8, steps=1)
before = peak()
lwlab.simulate(grid="{grid}", steps={steps}, **{keys})
print(1024 * (peak() - before))
""")[0]


def compiling() -> Iterator[str]:
    code = """
import time, lwlab
for keys in [{}, {"scheme": "fifth-order", "extrapolation": 5}, {"scheme": "upwind-5", "integrator": "rk3"}]:
    start = time.perf_counter()
    lwlab.simulate(grid=20, steps=1, **keys)
    print(time.perf_counter() - start)
"""
    with tempfile.TemporaryDirectory() as empty:
        first, *others = in_new_process(code, NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty)
    yield f"with an empty cache: {first:.1f} s; then a new stencil shape: up to {max(others):.2f} s"


def verdicts() -> Iterator[str]:
    methods = {
        "the paper's, with corner 290": replace(PAPER, corner=290),
        **{name: METHODS[name] for name in ("fifth-order", "upwind-5, rk3")},
        "upwind-5, rk3, extrapolation 5, s3ilw5": replace(
            METHODS["upwind-5, rk3"], extrapolation=5, inflow="s3ilw5"
        ),
        "extrapolation 2 at cfl 0.05": replace(
            PAPER, alpha=PAPER.alpha / 10, beta=PAPER.beta / 10, extrapolation=2
        ),
    }
    seconds = medians({name: timed(lambda m: lwlab.Stability(m).verdict(), m) for name, m in methods.items()})
    yield from (
        f"a verdict on the quarter plane, {name}: {1000 * time:.0f} ms" for name, time in seconds.items()
    )
    interval = medians({"interval": timed(lambda: lwlab.Stability(PAPER).stable_corners)})["interval"]
    yield f"the stable interval at the paper's setting: {1000 * interval:.0f} ms"
