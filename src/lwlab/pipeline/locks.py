"""Releasing the lock that Snakemake leaves behind when it is killed."""

import atexit
import os
import shutil
import socket
from pathlib import Path

import psutil


def release_if_abandoned(state: Path = Path(".snakemake")) -> None:
    """Sign in as a run in this directory, and unlock it if the only other runs died on this machine.

    A run on another machine cannot be seen to be dead, so its lock stays until `snakemake --unlock`.
    """
    runs = state / "lwlab-runs"
    runs.mkdir(parents=True, exist_ok=True)
    own = runs / f"{os.getpid()}@{socket.gethostname()}"
    own.touch()
    atexit.register(own.absolute().unlink, missing_ok=True)

    others = [path for path in runs.glob("*@*") if path != own]
    if others and all(map(_has_died, others)):
        shutil.rmtree(state / "locks", ignore_errors=True)
        for path in others:
            path.unlink(missing_ok=True)


def _has_died(run: Path) -> bool:
    pid, host = run.name.split("@", 1)
    try:
        return host == socket.gethostname() and psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
