"""The process in which one of the user's files runs.

An exit, a crash or a hang there becomes a message here.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.config.user_code.channel import Channel
from lwlab.numerics.code.refusals import Ended

USUAL_SECONDS = 120.0
"""A call of the user's code that takes longer is taken to hang, unless `limits` allows more."""
_START = """import sys
sys.path[:] = sys.argv[4:]
from lwlab.config.user_code.worker import main
main(*sys.argv[1:4])"""
_LAST_LINES = 8


@dataclass
class Processes:
    """The processes of one config. The next starts its own, so that nothing that was loaded goes stale."""

    seconds: float = USUAL_SECONDS
    by_file: dict[Path, "Process"] = field(default_factory=dict)


_of_config: ContextVar[Processes | None] = ContextVar("processes", default=None)


@contextmanager
def fresh_processes(seconds: float) -> Iterator[None]:
    token = _of_config.set(Processes(seconds))
    try:
        yield
    finally:
        _of_config.reset(token)


def processes_of_config() -> Processes:
    return _of_config.get() or Processes()


class _Child:
    """A running worker, its folder for scratch, and a thread that ends it if a call takes too long."""

    def __init__(self, is_guarded: bool) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lwlab-")).resolve()
        self.output, self._owner = (self.folder / "output").open("a+b", buffering=0), os.getpid()
        self.deadline, self.has_hung, self._is_closed = float("inf"), False, threading.Event()
        is_main = threading.current_thread() is threading.main_thread()
        options = [str(self.folder), "guarded" * is_guarded, "tied" * is_main]
        self.popen = subprocess.Popen(
            [sys.executable, "-c", _START, *options, *(str(each or Path.cwd()) for each in sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.output,
        )
        assert self.popen.stdout and self.popen.stdin
        self.channel = Channel(
            self.popen.stdout, self.popen.stdin, self.folder / "asked", self.folder / "answered"
        )
        self._shown = 0
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while not self._is_closed.wait(0.25):
            if time.monotonic() > self.deadline:
                self.has_hung = True
                self._kill()

    def _kill(self) -> None:
        import psutil

        with suppress(psutil.Error):
            for each in (
                psutil.Process(self.popen.pid).children(recursive=True) if self.popen.poll() is None else ()
            ):
                each.kill()
        self.popen.kill()

    def printed(self) -> str:
        """Return what the code has printed since this was last asked."""
        if os.fstat(self.output.fileno()).st_size == self._shown:
            return ""
        self.output.seek(self._shown)
        self._shown += len(data := self.output.read())
        return data.decode(errors="replace")

    def close(self) -> None:
        if os.getpid() != self._owner:  # A fork of lwlab's process must leave it alone.
            return
        self._is_closed.set()
        self._kill()
        with suppress(OSError), self.popen:
            self.channel.close()
        self.output.close()
        shutil.rmtree(self.folder, ignore_errors=True)


class Process:
    """A worker that starts when first asked, with the request `setup`, and again if it has ended.

    What a guarded process writes lands in a scratch folder, and what it prints is dropped.
    """

    def __init__(self, setup: tuple[Any, ...], seconds: float, is_guarded: bool) -> None:
        self._setup, self._seconds, self._is_guarded = setup, seconds, is_guarded
        self._child: _Child | None = None
        self._lock = threading.RLock()
        self.files: dict[Path, str] = {}
        """The user's files that the code has imported or read, each with the digest of its content."""
        self.open_stepper: object = None
        """The token of the one stepper that the worker holds."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Process, (self._setup, self._seconds, self._is_guarded)

    def ask(self, *request: Any, is_lent: bool = False) -> Any:
        """Call a method of the worker's host. Its exception is raised here."""
        with self._lock:
            if self._child is None:
                self._child = _Child(self._is_guarded)
                self._close = weakref.finalize(self, self._child.close)
                try:
                    self._exchange(self._child, self._setup, False)
                except BaseException:
                    self._end()
                    raise
            return self._exchange(self._child, request, is_lent)

    def _exchange(self, child: _Child, request: tuple[Any, ...], is_lent: bool) -> Any:
        child.deadline = time.monotonic() + self._seconds
        try:
            child.channel.send(request, is_lent)
            result, error, cause, files = child.channel.receive()
        except (EOFError, BrokenPipeError):
            message = self._how_it_ended(child)
            self._end()
            raise Ended(message) from None
        except BaseException:  # Ctrl-C, most likely.
            self._end()
            raise
        child.deadline = float("inf")
        self.files |= files
        if (printed := child.printed()) and not self._is_guarded and sys.stderr:
            sys.stderr.write(printed)
        if error:
            raise error from cause
        return result

    def _end(self) -> None:
        self._close()
        self._child = self.open_stepper = None

    def _how_it_ended(self, child: _Child) -> str:
        with suppress(subprocess.TimeoutExpired):
            child.popen.wait(5)
        code, last_words = child.popen.returncode or 0, child.printed().strip().splitlines()
        if child.has_hung:
            return (
                f"it hangs: a call took over {self._seconds:g} s; mend it, or raise limits: {{seconds: ...}}"
            )
        if code < 0:
            how = f"it crashes with {signal.Signals(-code).name}; look for an index out of bounds"
        else:
            how = f"it ends its process with the exit code {code}, as STOP does; make it return"
        own = str(Path(__file__).parents[2])
        shown = [
            line
            for line in last_words
            if line.strip() and own not in line and "Extension modules" not in line
        ]
        return "\n".join([how, *shown[-_LAST_LINES:]])


class RemoteStepper:
    """A stepper in a process. See `lwlab.numerics.code.steppers.Stepper`."""

    start: dict[str, np.ndarray]
    values: Mapping[str, Any]
    remarks: Sequence[str]

    def __init__(self, process: Process, *opening: Any) -> None:
        self._process, self._opening, self._token, self._has_ticked = process, opening, object(), False
        self.start, self.values, self.remarks, self._has_clock = self._open()

    def _open(self) -> Any:
        self._process.open_stepper, self._has_ticked = None, False
        opened = self._process.ask("open", *self._opening)
        self._process.open_stepper = self._token
        return opened

    def _ask(self, *request: Any) -> Any:
        if self._process.open_stepper is not self._token:
            self._open()
        return self._process.ask(*request, is_lent=True)

    def __call__(self, arrays: list[np.ndarray]) -> Sequence[np.ndarray]:
        return self._ask("step", arrays)

    def tick(self) -> None:
        if self._has_clock:
            self._ask("tick")
            self._has_ticked = True

    def rewind(self) -> None:
        if self._has_ticked:
            self._ask("rewind")
            self._has_ticked = False
