"""Which process is writing something, and whether it still lives."""

import os
import socket

import psutil


def signature() -> str:
    """This process, in a form that can be part of a file name."""
    return f"{os.getpid()}@{socket.gethostname()}@{psutil.Process().create_time():.0f}"


def is_alive(signed: str) -> bool | None:
    """None for a process on another machine, which cannot be seen from here."""
    pid, *place = signed.split("@")  # Release d37f591 wrote no time, and at times no host.
    host, *started = place or [socket.gethostname()]
    if host != socket.gethostname() or not pid.isdigit():
        return None
    try:
        process = psutil.Process(int(pid))
        has_reused_number = bool(started) and process.create_time() > float(started[0]) + 60
        return process.status() != psutil.STATUS_ZOMBIE and not has_reused_number
    except psutil.NoSuchProcess:
        return False
