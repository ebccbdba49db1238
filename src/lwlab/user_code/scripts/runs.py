"""What one run of a program keeps: the values of its names, and the items of its loop."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lwlab.user_code.process.serving import Leave
from lwlab.user_code.scripts.no_plots import zipped
from lwlab.user_code.scripts.notebooks import NotRun
from lwlab.user_code.scripts.settings import is_plain, replaced

ENDLESS = 10_000
"""A loop or an animation without an end is taken to have so many passes."""
_MOST_KEPT = 10**7


class Items:
    """What a `for` loop goes through, as far as it has been needed."""

    def __init__(self, items: Iterable[Any]) -> None:
        is_listed = isinstance(items, range | list | tuple | np.ndarray)
        self._seen: Any = items if is_listed else []
        self._rest: Iterator[Any] = iter(() if is_listed else items)
        self.length: int | None = None
        """How many there are, if that is known and the last is within reach."""
        with suppress(TypeError):
            length = len(items)  # type: ignore[arg-type]
            self.length = length if is_listed or length <= _MOST_KEPT else None

    def has(self, n: int) -> bool:
        while len(self._seen) <= n and (item := next(self._rest, self)) is not self:
            self._seen.append(item)
        return n < len(self._seen)

    def __getitem__(self, n: int) -> Any:
        """A loop that has no pass at this step size is given the number 0."""
        return self._seen[n] if self.has(n) else 0


class Unwatched:
    """Lets a loop run as it is written. See `lwlab.user_code.scripts.watching.Watch`."""

    @staticmethod
    def items(items: Sequence[Any]) -> Sequence[Any]:
        return items

    tick = leave = staticmethod(tuple)  # No call that does nothing is quicker.


class Execution:
    """What the rewritten program knows as `__lwlab__`, during one run.

    `comes_to` returns what is to watch a loop, or None if that is to be skipped.
    """

    Leave, NotRun, zip = Leave, NotRun, staticmethod(zipped)

    def __init__(self, given: Mapping[str, Any], comes_to: Callable[..., Any]) -> None:
        self.given, self.comes_to = given, comes_to
        self.values: dict[str, Any] = {}
        """The numbers and words that the program's names have by now."""
        self.followed: Collection[str] = ()
        """The names whose values are noted inside loops too, as those of step sizes always are."""
        self.visits: Counter[Any] = Counter()
        """How often the program has come to each loop."""
        self.is_leaving = self.has_ended = self.is_in_a_pass = self.is_under_way = False
        """A run that `is_under_way` has come to a time loop, and cannot be started again."""
        self.waits_for_a_task = False

    def value(self, name: str, own: Any) -> Any:
        value = replaced(own, self.given[name]) if name in self.given else own
        if is_plain(value):
            self.values[name] = value.item() if isinstance(value, np.generic) else value
        return value

    def would_end(self) -> None:
        self.has_ended = True

    def awaited(self, awaitable: Any) -> Any:
        """Return the result of an `await` in a lifted pass. It skips sleeps, and cannot run another task."""
        pauses = awaitable.__await__()
        try:
            while (future := next(pauses)) is None or _is_asleep(awaitable):
                if future is not None:
                    future.set_result(None)
        except StopIteration as end:
            return end.value
        self.waits_for_a_task = True
        return None

    @staticmethod
    def frames(frames: Any) -> Iterable[Any]:
        """Return what `FuncAnimation` would go through."""
        frames = ENDLESS if frames is None else frames() if callable(frames) else frames
        return frames if isinstance(frames, Iterable) else range(int(frames))


def _is_asleep(coroutine: Any) -> bool:
    """True if a coroutine has paused in `asyncio.sleep`, perhaps by way of others."""
    inner = getattr(coroutine, "cr_await", None)
    return inner is not None and (coroutine.__qualname__ == "sleep" or _is_asleep(inner))
