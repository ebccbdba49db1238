"""What is known about a method, and one question about it with its right answer."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    function: Callable
    fields: dict
    """By name, the cells that each has beyond the grid's."""
    integrator: str
    """Empty for an update. Otherwise the function is a right-hand side."""
    grid: tuple
    cfl: float
    unstable_at: str
    """Empty if the right answer is `stable`."""
    instability: str

    @property
    def keys(self):
        code = {"rhs": self.function, "integrator": self.integrator}
        keys = {"fields": self.fields, "dimensions": len(self.grid), "grid": "x".join(map(str, self.grid))}
        return keys | {"cfl": self.cfl} | (code if self.integrator else {"update": self.function})

    def called(self, arrays, cfl):
        """What the function makes of copies of the arrays, as a list."""
        arrays = [each.copy() for each in arrays]
        result = self.function(*arrays) if self.integrator else self.function(*arrays, cfl=cfl)
        return arrays if result is None else list(result) if isinstance(result, tuple | list) else [result]


@dataclass(frozen=True)
class Known:
    function: Callable
    source: str
    limit: float
    """The largest stable cfl. It is 0 for a known failure, and infinite if every step is stable."""
    fails_at: str = "plane"
    """The part that fails first. Semicolons part several that fail alike."""
    instability: str = "exponential"
    dimensions: int = 1
    fields: dict | None = None
    integrator: str = ""
    usual_cfl: float = 0.5
    """The step at which a method without a limit is judged."""

    def question(self, cfl, grid=None):
        names = [name for name in inspect.signature(self.function).parameters if name != "cfl"]
        fields = self.fields or {name: [0] * self.dimensions for name in names}
        answer = ("", "") if cfl < self.limit else (self.fails_at, self.instability)
        grid = grid or ((64,), (48, 50))[self.dimensions - 1]
        return Question(self.function, fields, self.integrator, grid, cfl, *answer)

    def steps(self, below=0.9, above=1.03):
        """A step on each side of the limit, or the usual one if there is no limit."""
        return [below * self.limit, above * self.limit] if 0 < self.limit < float("inf") else [self.usual_cfl]


def known(source, limit, **more):
    def mark(function):
        function.known = Known(function, source, limit, **more)
        return function

    return mark
