"""The process in which one of the user's files runs.

An exit, a crash or a hang there becomes a message here.
"""

import copy
import errno
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.user_code.process.child import Child
from lwlab.user_code.process.guard import landlock
from lwlab.user_code.process.inputs import Inputs, is_full, source_digest, stamp
from lwlab.user_code.process.serving import NEW_RUNS
from lwlab.user_code.refusals import TRY_PLAIN_PYTHON, Hindered, ProcessEnded

USUAL_SECONDS = 120.0
"""A call of the user's code that takes longer is taken to hang, unless `limits` allows more."""
_LAST_LINES, _MOST_WARNINGS = 8, 3
_NO_ROOM = re.compile(r"No space left on device|Disk quota exceeded|disk is full")
_NO_RIGHT = re.compile(r"Permission ?(denied|Error)|readonly database|unable to open database", re.IGNORECASE)
_UNGUARDED = (
    "Warning: the kernel's guard (Landlock) is not available, so compiled code and other programs "
    "that {} runs can change your files."
)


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


class Process:
    """A worker for the user's `file`. It starts when it is first asked, and again if it has ended.

    Its host is made from the file, the working directory and `setup`. What a script writes lands in a scratch
    folder, and what it prints is dropped.
    """

    def __init__(self, file: Path, seconds: float, is_script: bool, *setup: Any) -> None:
        self._file, self._seconds, self._is_script = file, seconds, is_script
        self._setup = file, Path.cwd(), *setup
        self._sources: dict[Path, str] | None = None
        self._inputs: Inputs = {}
        self._rewritten: set[str] = set()
        self._warned: set[str] = set()
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        """A job gets the inputs so far, since it also gets what the checks have learnt from the code."""
        own = "_file", "_seconds", "_is_script", "_setup", "_sources", "_rewritten", "_warned"
        return {name: getattr(self, name) for name in own} | {"_inputs": self.inputs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._child: Child | None = None
        self._lock = threading.RLock()
        self.open_stepper: object = None
        """The token of the one stepper that the worker holds."""

    @property
    def sources(self) -> dict[Path, str]:
        """The user's file and the modules of theirs that it names, each with a digest of its code."""
        if self._sources is None:
            self.start()
        return self._sources or {}

    @property
    def inputs(self) -> Inputs:
        """All else in the file system that the code has used so far."""
        sources = {("content", str(path)) for path in self._sources or {}}
        return {key: seen for key, seen in self._inputs.copy().items() if key not in sources}

    def changed_files(self) -> list[str]:
        """List the code and the data that another hand has changed since the code used them."""
        changed = [str(path) for path, digest in self.sources.items() if source_digest(path) != digest]
        read = {path: seen for (aspect, path), seen in self.inputs.items() if aspect == "content"}
        not_its_own = read.keys() - self._rewritten
        return changed + [path for path in not_its_own if stamp("content", path) != read[path]]

    def ask(self, *request: Any, is_lent: bool = False) -> Any:
        """Call a method of the worker's host. Its exception is raised here."""
        with self._lock:
            return self.begin(*request, is_lent=is_lent)()

    def begin(self, *request: Any, is_lent: bool = False) -> Callable[[], Any]:
        """Make a request, and return the function that waits for its answer."""
        return self._sent(self.start(), request, is_lent)

    def sibling(self) -> "Process":
        """Return another process for the same code. The two have their inputs and warnings in common."""
        other = copy.copy(self)
        other._inputs = self._inputs
        return other

    def start(self) -> Child:
        with self._lock:
            if self._child is None:
                if self._is_script and not landlock.version():
                    self.warn(_UNGUARDED.format(self._file.name))
                with _naming_a_full_folder():
                    self._child = Child(self._file, self._setup[1], self._is_script, self._inputs)
                self._close = weakref.finalize(self, self._child.close)
                try:
                    sources = self._sent(self._child, self._setup, False)()
                except BaseException:
                    self.end()
                    raise
                self._sources = self._sources or sources
            return self._child

    def _sent(self, child: Child, request: tuple[Any, ...], is_lent: bool) -> Callable[[], Any]:
        if is_new_run := request[0] in NEW_RUNS:
            child.events["refused"].clear()
        child.deadline = time.monotonic() + self._seconds
        try:
            with suppress(BrokenPipeError), _naming_a_full_folder():
                child.channel.send(request, is_lent)
        except BaseException:
            self.end()
            raise
        return partial(self._answer, child, is_new_run)

    def _answer(self, child: Child, is_new_run: bool) -> Any:
        try:
            result, error, cause = child.channel.receive()
        except EOFError:
            result, error, cause = None, ProcessEnded(self._how_it_ended(child)), None
        except BaseException:  # Ctrl-C, most likely.
            self.end()
            raise
        child.deadline = float("inf")
        child.catch_up()
        self._rewritten.update(child.events.pop("rewritten", ()))
        if error or child.events["conflict"]:
            error = self._hindrance(child, f"{error} {cause or ''}", error, is_new_run) or error
        if isinstance(error, ProcessEnded | Hindered):
            self.end()
        if error:
            raise error from cause
        for path in child.events["refused"][:_MOST_WARNINGS]:
            self.warn(f"Warning: lwlab's guard has kept {self._file.name} from changing {path}.")
        return result

    def _hindrance(
        self, child: Child, text: str, error: Exception | None, is_new_run: bool
    ) -> Hindered | None:
        """Return the true reason of a failure, if that lies with lwlab's guard or with a full disk."""
        if child.events["full"] or is_full(child.folder) or (self._is_script and _NO_ROOM.search(text)):
            return _full_folder()
        way_on = "give the program a relative path for it, which lwlab takes to a scratch copy"
        if conflicts := child.events["conflict"]:
            fault = (
                f"lwlab's guard keeps {conflicts[0]} as it is, so the program cannot read back its own change"
            )
            return Hindered(f"{fault}; {way_on}")
        refused = child.events["refused"]
        is_denied = self._is_script and _NO_RIGHT.search(text)
        if is_denied or (refused and (is_new_run or isinstance(error, ProcessEnded))):
            what = "lets it write only to a scratch folder"
            what = f"has refused a write to {refused[-1]}" if refused else what
            failure = str(error).removesuffix(TRY_PLAIN_PYTHON)
            return Hindered(f"lwlab's guard {what}, and {failure}; {way_on}")
        return None

    def warn(self, warning: str) -> None:
        if warning not in self._warned and len(self._warned) <= _MOST_WARNINGS:
            self._warned.add(warning)
            print(warning, file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._child:
            self._close()
        self._child = self.open_stepper = None

    def _how_it_ended(self, child: Child) -> str:
        with suppress(subprocess.TimeoutExpired):
            child.popen.wait(5)
        code = child.popen.returncode or 0
        if child.has_hung:
            return (
                f"it hangs: a call took over {self._seconds:g} s; mend it, or raise limits: {{seconds: ...}}"
            )
        if code < 0:
            how = f"it crashes with {signal.Signals(-code).name}; look for an index out of bounds"
        else:
            how = f"it ends its process with the exit code {code}, as STOP does; make it return"
        not_the_users = re.compile(rf"^\s*$|Extension modules|{re.escape(str(Path(__file__).parents[2]))}")
        shown = [line for line in child.last_words() if not not_the_users.search(line)]
        return "\n".join([how, *shown[-_LAST_LINES:]])


def _full_folder() -> Hindered:
    fix = "free some room there, or set TMPDIR to another folder"
    return Hindered(f"the temporary folder {tempfile.gettempdir()} is full; {fix}")


@contextmanager
def _naming_a_full_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _full_folder() from None
        raise


class RemoteStepper:
    """A stepper in a process. See `lwlab.user_code.steppers.Stepper`."""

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

    def __call__(self, arrays: list[np.ndarray], *changed: Mapping[str, Any]) -> Sequence[np.ndarray]:
        return self._ask("step", arrays, *changed)

    def tick(self) -> None:
        if self._has_clock:
            self._ask("tick")
            self._has_ticked = True

    def rewind(self) -> None:
        if self._has_ticked:
            self._ask("rewind")
            self._has_ticked = False

    def skip(self, passes: int) -> None:
        """Put the time of a script so many passes past the start."""
        self._ask("skip", passes)
        self._has_ticked = True

    def count_passes(self) -> int | None:
        """Return the number of passes that a script makes, if that can be told without running it."""
        passes = self._ask("count_passes")
        self._has_ticked = True
        return passes

    @cached_property
    def plan(self) -> Any:
        """The `lwlab.user_code.scripts.watched.WatchPlan` of a script."""
        return self._ask("plan")
