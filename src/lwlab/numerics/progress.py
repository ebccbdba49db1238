"""Signs of life from long loops."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

logger = logging.getLogger(__name__)


def with_progress(items: Iterable[T], describe: Callable[[T], str]) -> Iterator[T]:
    """Pass `items` on, and every ten seconds log the one that has just been dealt with."""
    last_report = time.monotonic()
    for item in items:
        yield item
        if time.monotonic() - last_report > 10:
            logger.info("%s", describe(item))
            last_report = time.monotonic()
