"""Answers about steps that have been seen before. On a map, a flow's mirror images have the same step."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from lwlab.numerics.discretization import Discretization

Answer = TypeVar("Answer")


class Recall(Generic[Answer]):
    def __init__(self, most: int) -> None:
        self._most = most
        self._answers: dict[Hashable, Answer] = {}

    def __call__(self, method: Discretization, question: Hashable, answer: Callable[[], Answer]) -> Answer:
        key = method.step.content, abs(method.alpha), abs(method.beta), question
        if key not in self._answers:
            if len(self._answers) >= self._most:
                del self._answers[next(iter(self._answers))]
            self._answers[key] = answer()
        return self._answers[key]
