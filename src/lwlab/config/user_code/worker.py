"""The main program of the process in which a user's code runs."""

import ctypes
import faulthandler
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from lwlab.config.allocator import keep_freed_memory
from lwlab.config.user_code.scripts.scratch import Scratch

_SET_PARENT_DEATH_SIGNAL = 1


def main(folder: str, guarded: str, tied: str) -> None:
    """Answer lwlab's requests until it goes away.

    If the process is `tied`, it dies with lwlab, even in a hang.
    """
    reader, writer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # lwlab gets it too, and ends this process.
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL if tied else 0)
    keep_freed_memory()
    scratch = Scratch(Path(folder)) if guarded else None  # Before NumPy, which keeps its own name for `open`.

    from lwlab.config.user_code.channel import Channel
    from lwlab.config.user_code.serving import Server

    server = Server(Channel(reader, writer, Path(folder, "answered"), Path(folder, "asked")))
    if scratch:
        from lwlab.config.user_code.scripts.host import ScriptHost

        server.serve(lambda *setup: ScriptHost(server, scratch, *setup))
    else:
        from lwlab.config.user_code.function_host import FunctionHost

        server.serve(FunctionHost)
