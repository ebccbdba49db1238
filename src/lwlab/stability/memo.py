"""Answers about steps that have been seen before. On a map, a flow's mirror images have the same step."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class StepMemo(Generic[Answer]):
    def __init__(self, most: int) -> None:
        self._most = most
        self._answers: dict[Hashable, Answer] = {}

    def __call__(self, identity: Hashable | None, question: Hashable, answer: Callable[[], Answer]) -> Answer:
        """Answer a question about the analysis with that `identity`. Under None, nothing is kept."""
        if identity is None:
            return answer()
        if (key := (identity, question)) not in self._answers:
            if len(self._answers) >= self._most:
                del self._answers[next(iter(self._answers))]
            self._answers[key] = answer()
        return self._answers[key]
