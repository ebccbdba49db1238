"""Watching a script's own run from inside its process. The program keeps its loops, counters and branches.

Each time loop calls `tick` at the top of its body, and `leave` when it ends. The run pauses there whenever
lwlab wants to see its numbers, or to put noise into them.
"""

import math
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from lwlab.user_code.process.serving import Leave, Server
from lwlab.user_code.scripts.watched import LoopKey, WatchedArrays, WatchPlan
from lwlab.user_code.twins import Length, Progress

_MISTAKES = NameError, AttributeError, TypeError, LookupError, ImportError, OSError, EOFError
"""No blow-up raises these, unless it has first made the numbers large."""
_BORDERS_WATCHED = 128
"""A run pauses wherever it enters or leaves a time loop, so many times."""


def is_mistake(error: BaseException) -> bool:
    """True if an exception shows a fault in the program's text, and not in its numbers."""
    return isinstance(error, _MISTAKES) or (isinstance(error, ValueError) and "shape" in str(error))


def is_normal_end(error: BaseException) -> bool:
    is_success = isinstance(error, SystemExit) and not error.code
    return is_success or isinstance(error, StopIteration | GeneratorExit)


class Watch:
    """Counts the passes of one run of that `length`, and pauses it where lwlab asks."""

    def __init__(self, server: Server, plan: WatchPlan, length: Length) -> None:
        self._server, self._length = server, length
        self._arrays = WatchedArrays(plan)
        self._passes = self._pause_at = self._borders = self._entered_at = 0
        self._items: Iterable[Any] | None = None
        self._total: int | None = None
        self._counts: dict[int, int] = {}
        self._is_counted = False
        self.is_in_a_loop = False

    @property
    def has_begun(self) -> bool:
        return self._borders > 0

    def enter(
        self, loop: LoopKey, one_pass: Callable[[Any], Any], idle: frozenset[str], is_last: bool
    ) -> "Watch":
        """Begin one run of a time loop. `idle` names what cannot carry its state."""
        self._arrays.enter(loop, one_pass, idle)
        self._line, self._one_pass, self._items, self._is_last = loop[1], one_pass, None, is_last
        self._borders, self._entered_at = self._borders + 1, self._passes
        self.is_in_a_loop, self._is_in_a_pass = True, False
        if self._borders <= _BORDERS_WATCHED:
            self._pause_at = self._passes
        return self

    def items(self, items: Iterable[Any]) -> Iterable[Any]:
        """Take note of what a `for` loop goes through."""
        self._items = items
        with suppress(TypeError):
            self._counts.setdefault(self._line, len(items))  # type: ignore[arg-type]
            self._total = self._counts[self._line] if self._is_last and self._borders == 1 else None
        return items

    def tick(self) -> None:
        self._passes += self._is_in_a_pass
        self._is_in_a_pass = True
        if self._passes == self._length.steps:
            self._pause(has_ended=True)
        if self._passes >= self._pause_at:
            self._pause()

    def leave(self) -> None:
        """End one run of a loop, and with the last of them the watch. An exception may be on its way."""
        error = sys.exception()
        if isinstance(error, Leave):
            return
        self._passes += self._is_in_a_pass
        if error and not is_normal_end(error):
            self.fail(error)
        own = self._passes - self._entered_at
        self._counts.setdefault(self._line, own)
        if isinstance(error, GeneratorExit):  # Python would swallow the exception that ends a watch.
            self.is_in_a_loop = False
            return
        # A loop that the other run never came to is taken to be like the one before.
        if self._line in self._length.counts:
            self._is_counted = self._length.counts[self._line] == own
        if self._is_counted:
            self._go_on_to(self._entered_at + math.ceil(own * self._length.factor))
        if self._is_last:
            self.finish()
        self._borders, self.is_in_a_loop = self._borders + 1, False
        if self._borders <= _BORDERS_WATCHED:
            self._pause()

    def fail(self, error: BaseException) -> None:
        self._pause(has_ended=True, error=error)

    def finish(self) -> None:
        """Note that the program's own passes are over, take any that were asked for beyond, and end."""
        self._total, self.is_in_a_loop = self._passes, True
        self._go_on_to(self._length.steps or 0)
        self._pause(has_ended=True)

    def _go_on_to(self, passes: int) -> None:
        """Take passes past the end of the loop. Its counter goes on for as long as the program's data do."""
        items = self._items
        last = items[-1] if isinstance(items, range | list | tuple | np.ndarray) and len(items) else None
        later = count(items[-1] + items.step, items.step) if isinstance(items, range) and items else None
        if self._arrays.has_levels or (last is None and items is not None):
            return
        with suppress(LookupError):
            while self._passes < passes:
                if self._passes >= self._pause_at:
                    self._pause()
                try:
                    self._one_pass(next(later) if later else last)
                except LookupError:
                    later = None
                    self._one_pass(last)
                except Exception as error:
                    self.fail(error)
                self._passes += 1

    def _pause(self, has_ended: bool = False, error: BaseException | None = None) -> None:
        in_visit = self._passes - self._entered_at
        failure, place = repr(error) if error else "", (self._borders, in_visit)
        is_wrong = bool(error and is_mistake(error))
        progress = Progress(self._passes, self._total, has_ended, failure, is_wrong, self._counts, place)
        request = self._server.pause((progress, self._arrays.read(in_visit)))
        if request[0] != "advance" or has_ended:
            raise Leave(request)
        _, passes, arrays = request
        self._arrays.write(arrays, in_visit)
        self._pause_at = self._passes + passes
