"""Whole runs of Snakemake, each in a new folder."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from timing import medians

ROOT = Path(__file__).parents[1]


@contextmanager
def _project(study: dict[str, Any] | None = None) -> Iterator[Path]:
    """A folder with one study, or with the shipped config."""
    with tempfile.TemporaryDirectory() as folder:
        if study is not None:
            Path(folder, "config.yaml").write_text(json.dumps({"studies": {"s": study}}))
        yield Path(folder)


def _snakemake(folder: Path, *arguments: str, cores: int = 2) -> tuple[float, float]:
    """The seconds that a run takes, and the peak memory of its largest process in MB (on Linux)."""
    command = [sys.executable, "-m", "snakemake", *arguments, "-s", ROOT / "Snakefile", "--cores", str(cores)]
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log).pid, 0)
        log.seek(0)
        assert status == 0, log.read()
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def _fresh(study: dict[str, Any], *arguments: str, cores: int = 2) -> float:
    with _project(study) as folder:
        return _snakemake(folder, *arguments, cores=cores)[0]


def _map(cfls: int, corners: int, steps: int) -> dict[str, Any]:
    axes = {
        "cfl": {"from": 0.2, "to": 0.8, "count": cfls},
        "corner": {"from": -300, "to": 700, "count": corners},
    }
    return {"grid": "40x64", "initial": "noise", "steps": steps, **axes}


def default_run() -> Iterator[str]:
    with _project() as folder:
        seconds, memory = _snakemake(folder)
        idle = medians({"idle": lambda: _snakemake(folder)[0]}, rounds=3)["idle"]
    yield f"the shipped studies on two cores: {seconds:.0f} s, largest process {memory:.0f} MB"
    yield f"  with nothing to do: {idle:.1f} s"


def corner_pipeline() -> Iterator[str]:
    studies = {"one": {"corner": 290}, "many": {"corner": {"from": -150, "to": 480, "count": 64}}}
    seconds = medians({name: partial(_fresh, study) for name, study in studies.items()}, rounds=3)
    yield f"64 corner coefficients over one, in the pipeline: {seconds['many'] / seconds['one']:.2f}"


def cores() -> Iterator[str]:
    angles = {"angle": {"from": 185, "to": 265, "count": 40}}
    study = _map(50, 1, 4000) | {"grid": "160x256", "corner": 1, "velocity": angles}
    one, two = (_fresh(study, cores=count) for count in (1, 2))
    yield f"--cores 2 over --cores 1, 2,000 runs of 160x256: {one / two:.2f} ({one:.0f} s and {two:.0f} s)"


def large_sweeps() -> Iterator[str]:
    for cfls, corners in [(100, 100), (250, 400)]:
        with _project(_map(cfls, corners, 1000)) as folder:
            fresh = _snakemake(folder, "--dry-run")[0]
            seconds, memory = _snakemake(folder)
            finished = _snakemake(folder)[0]
            files = [path for path in folder.rglob("*") if path.is_file()]
            size = sum(path.stat().st_size for path in files)
        yield (
            f"{cfls * corners:,} points: planned in {fresh:.1f} s fresh and {finished:.1f} s finished, "
            f"run in {seconds:.0f} s, largest process {memory:.0f} MB, "
            f"{len(files):,} files, {size / 1e9:.2f} GB"
        )
