"""Which process is writing something, and whether it still lives."""

import os
import socket
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil


def signature() -> str:
    """This process, in a form that can be part of a file name."""
    return f"{os.getpid()}@{socket.gethostname()}@{psutil.Process().create_time():.0f}"


def is_alive(signed: str) -> bool | None:
    """True if the process that signed so is running; None if it is on another machine, and cannot be seen."""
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


def _machine() -> bytes:
    """Return an identity of this machine that stays when its name changes, as a laptop's does."""
    with suppress(OSError):
        return Path("/etc/machine-id").read_bytes().strip() or b"%d" % uuid.getnode()
    return b"%d" % uuid.getnode()


def _try_to_lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def hold_for_life(path: Path) -> None:
    """Lock a file until this process ends, however it does. If that works, the file names the machine."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
    if _try_to_lock(descriptor):
        os.write(descriptor, _machine())


def is_let_go(path: Path) -> bool:
    """True if a process of this machine held the file, and has ended.

    Nodes that were made from one image may share an identity, and some file systems keep locks to one node.
    So both are asked.
    """
    with suppress(OSError), path.open("r+b") as file:
        return file.read() == _machine() and _try_to_lock(file.fileno())
    return False
