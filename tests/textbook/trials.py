"""One seeded trial for each method, step and rewrite. `make crosscheck` runs them all."""

import zlib
from typing import NamedTuple

import numpy as np

import lwlab
from textbook import METHODS
from textbook.rewrites import REWRITES


class Trial(NamedTuple):
    method: str
    is_below_limit: bool
    rewrite: str

    def __str__(self):
        return f"{self.method} {'below' if self.is_below_limit else 'above'} its limit, {self.rewrite}"

    def question(self, seed=0):
        """At a random step between a third of the limit and 3% below it, or 1% to 3% above it."""
        rng, known = np.random.default_rng([seed, zlib.crc32(str(self).encode())]), METHODS[self.method]
        steps = known.steps(below=rng.uniform(1 / 3, 0.97), above=rng.uniform(1.01, 1.03))
        rewrite = next(each for each in REWRITES if each.__name__ == self.rewrite)
        return rewrite(known.question(steps[0 if self.is_below_limit else -1]), rng)

    def outcome(self, seed=0):
        """`right`, `undecided`, or what lwlab says and should have said."""
        question = self.question(seed)
        row = lwlab.spectrum(**question.keys).iloc[0]
        if row.predicted == "undecided":
            return f"undecided: {row.reason}"
        if row.unstable_at in question.unstable_at.split("; ") and row.instability == question.instability:
            return "right"
        found = f"{row.predicted} {row.unstable_at} {row.instability} ({row.reason})"
        return f"wrong at cfl {question.cfl}: {found}, for {question.unstable_at or 'stable'}"


TRIALS = [
    Trial(name, is_below, rewrite.__name__)
    for name, known in METHODS.items()
    for is_below in (True, False)
    if (known.limit > 0 if is_below else known.limit < np.inf)
    for rewrite in REWRITES
]
