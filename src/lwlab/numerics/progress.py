"""Signs of life from long loops: a line in a job's log, or a bar for someone who is waiting."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

logger = logging.getLogger(__name__)

_LOG_SECONDS, _BAR_SECONDS = 10.0, 1.5
"""How often a loop writes to the log, and how long it runs before it shows a bar."""
_may_show_bars = ContextVar("may_show_bars", default=False)


@contextmanager
def bars() -> Iterator[None]:
    """Let the loops inside show bars, if there is a terminal or a notebook. Jobs never ask for this."""
    token = _may_show_bars.set(_has_kernel() or (sys.stderr is not None and sys.stderr.isatty()))
    try:
        yield
    finally:
        _may_show_bars.reset(token)


def _has_kernel() -> bool:
    """True in a notebook or a graphical console, where someone is waiting though stderr is no terminal."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _new_bar(unit: str, total: int | None, done: int) -> Any:
    with warnings.catch_warnings(action="ignore"):  # tqdm warns in a notebook that has no widgets.
        from tqdm.auto import tqdm
    return tqdm(desc=f"{unit}s", unit="", total=total, initial=done, leave=False)


@contextmanager
def progress(unit: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to tell how many are done. `total` is None if it is not known."""
    started = logged = time.monotonic()
    bar = None

    def report(done: int) -> None:
        nonlocal bar, logged
        now = time.monotonic()
        if now - logged > _LOG_SECONDS:
            logger.info("%s %d%s", unit, done, "" if total is None else f" of {total}")
            logged = now
        if bar is not None:
            bar.update(done - bar.n)
        elif now - started > _BAR_SECONDS and done != total and _may_show_bars.get():
            bar = _new_bar(unit, total, done)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def with_progress(items: Iterable[T], unit: str, total: int) -> Iterator[T]:
    """Pass `items` on, and count each once it has been dealt with."""
    with progress(unit, total) as report:
        for done, item in enumerate(items, start=1):
            yield item
            report(done)


@contextmanager
def counted(function: Callable[[Any], T], unit: str) -> Iterator[Callable[[Any], T]]:
    """Gives `function` back, counting its calls: for a search that cannot tell how many it needs."""
    calls = 0
    with progress(unit, None) as report:

        def counting(argument: Any) -> T:
            nonlocal calls
            result = function(argument)
            calls += 1
            report(calls)
            return result

        yield counting
