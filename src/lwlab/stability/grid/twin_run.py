"""The record of a run and its twin: how their difference grows, and how the run ends.

At each pause the twin gets a trace of new noise, so that an instability finds its seed whenever it sets in.
The difference is measured by how far it stands above that noise. Before it grows large it is pulled back,
and so it follows the step's linearisation along the run.
"""

import math
import time
from collections.abc import Callable
from itertools import cycle, pairwise
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from lwlab.numerics.progress import progress
from lwlab.numerics.stencils import Array
from lwlab.stability.grid.seeding import Seeding
from lwlab.user_code.grid.twin import BLOWN_UP
from lwlab.user_code.layout import Layout
from lwlab.user_code.twins import START_UP, Twins, finite

_PAUSES, _MOST_PAUSES = 40, 100
"""A run is cut into about so many strides, or into more if an error could cross the grid within one."""
_SINGLES = True, True, False, False, False, False
"""Which strides are single passes. Two in a row show what alternates in time."""
_LONGEST_SECONDS = 5.0
_MOST_LOST = 0.1
"""The share of a run in which its twin may be missing."""
_FEWEST_IN_A_STRIDE = 8
_FAST_GAIN = 2 * math.log(10)
"""Strides are shortened when an error gains a hundredfold in one, so that it stays in the linear range."""
_RUN_EXPLODES, _ERROR_HAS_FORMED = math.log(10) / 2, 3 * math.log(10)
"""Once an error has risen by the second gain, its shape is not taken from a stride in which the run itself
gains the first. That would show the blow-up, and not its cause."""
_OPPOSITE, _OPPOSITE_BUT_ONE = -0.3, -0.6
"""Values alternate if their correlation with the next one is below the first, or with the next but one below
the second. That is so for waves of under 6 cells, and neither for white noise nor for a spike at a shock."""


class Sample(NamedTuple):
    """What has happened between a pause and the one before."""

    passes: int
    gain: float = 0.0
    """The log of the factor by which the difference has grown."""
    run_gain: float = 0.0
    """The log of the factor by which the run has grown, in the field where the difference is largest."""
    is_rough: bool = False
    """True if the difference alternates from cell to cell."""
    changes_sign: bool | None = None
    """True if it alternates from pass to pass. None unless a single pass was taken."""


class Flip(NamedTuple):
    """What the run itself does in two passes."""

    passes: int
    size: float
    """Half the largest second difference in time, as a share of its field."""
    is_to_and_fro: bool
    """True if the second pass takes it back to where it was."""

    @property
    def oscillation(self) -> float:
        """The amplitude of the run's oscillation with a period of two passes, or 0 if it has none."""
        return self.size if self.is_to_and_fro else 0.0


class Shape(NamedTuple):
    """A vector with its fields."""

    layout: Layout
    vector: Array


def is_rough(layout: Layout, vector: Array) -> bool:
    """True if a vector alternates along some axis, with each field weighing by its share."""
    total, sums = _dot(vector, vector), np.zeros((max(len(field.shape) for field in layout.fields), 2))
    for values in layout.split(vector):
        for axis, lag in np.ndindex(values.ndim, 2):
            along = np.moveaxis(values, axis, 0)
            sums[axis, lag] += _dot(along[lag + 1 :], along[: -lag - 1])
    return bool((sums < np.array([_OPPOSITE, _OPPOSITE_BUT_ONE]) * total).any())


class TwinRun:
    """The record of running the `twins` to their end, or for so many `seconds` or `passes`.

    Noise starts at the pass `first`, or when the start-up is over. `listener` is called at each pause, with
    the pass of the one before. From the pass `careful_from` on, the run pauses forty times as often. It
    ends early if it `is_decided`.
    """

    def __init__(
        self,
        twins: Twins,
        seconds: float = math.inf,
        passes: float = math.inf,
        first: int = 0,
        listener: Callable[["TwinRun", int], None] | None = None,
        careful_from: float = math.inf,
        is_decided: Callable[["TwinRun"], bool] | None = None,
    ) -> None:
        self.twins, self.seeding, self._careful_from = twins, Seeding(twins), careful_from
        self.samples, self.flips = [Sample(0)], list[Flip]()
        self.lost_passes = 0
        """The passes in which there was no twin to compare with."""
        self.error = self.last_change = Shape(twins.layout, np.zeros(twins.layout.size))
        """`error` is the difference when it had grown most, before the run itself grew fast."""
        self._level = self._highest = self._runaway = self._first_size = 0.0
        self._recent: list[Array] = []
        self._midway: list[Shape] = []
        self._stride, self._next_kept, started = 1.0, _PAUSES, time.monotonic()

        with np.errstate(all="ignore"), progress("step", twins.progress.total or None) as report:
            for is_single in cycle(_SINGLES):
                start, spent = twins.progress.passes, time.monotonic() - started
                if twins.progress.has_ended or self.has_blown_up or spent > seconds or start >= passes:
                    break
                if start >= min(first, START_UP):
                    self.seeding.disturb()
                affordable = min(seconds - spent, _LONGEST_SECONDS) * start / (spent + 1e-9)
                stride = 1 if is_single else math.ceil(min(self._next_stride(), affordable, passes - start))
                self._advance(stride or 1)
                if listener:
                    listener(self, start)
                report(twins.progress.passes)
                self._keep_state()
                self.progress = twins.progress
                if is_decided and is_single and is_decided(self):
                    break
        self.progress = twins.progress

    def _keep_state(self) -> None:
        """Keep the state each time that the passes have tripled, and the one that was kept before."""
        if self.twins.progress.passes >= self._next_kept:
            self._midway = [*self._midway[-1:], Shape(self.twins.layout, self.twins.state)]
            self._next_kept *= 3

    @property
    def states(self) -> list[Shape]:
        """The run's last state, and one from its first third."""
        return [*self._midway[:1], Shape(self.twins.layout, self.twins.state)]

    @property
    def has_blown_up(self) -> bool:
        """True if the run has overflowed, or has grown with its error past all bounds."""
        is_huge = self.twins.sizes.max() > math.exp(BLOWN_UP / 2) * self._first_size
        return self.twins.overflow is not None or bool(is_huge and self._runaway > BLOWN_UP)

    @property
    def has_lost_its_twin(self) -> bool:
        """A twin may end a little sooner than its run, as where a loop goes on until nothing changes."""
        return self.lost_passes > _MOST_LOST * self.progress.passes

    def _next_stride(self) -> float:
        passes, total = self.twins.progress.passes, self.twins.progress.total
        length = max(passes, total or 0, *self.twins.progress.counts.values())
        width = max(max(field.shape) for field in self.twins.layout.fields)
        usual = max(min(max(length / _PAUSES, _FEWEST_IN_A_STRIDE), width / 2), length / _MOST_PAUSES)
        if passes >= self._careful_from:
            usual /= _PAUSES
        self._stride = max(1.0, min(2 * self._stride, passes / 4, usual))
        return min(self._stride, self._careful_from - passes) if passes < self._careful_from else self._stride

    def _advance(self, passes: int) -> None:
        twins, start = self.twins, self.twins.progress.passes
        earlier_sizes = dict(zip(twins.layout.fields, twins.sizes, strict=True))
        twins.advance(passes)
        layout, passes = twins.layout, twins.progress.passes - start
        self._first_size = self._first_size or twins.sizes.max()
        self._note_flip(passes)
        if twins.difference is None or twins.overflow is not None or not twins.set_out_from.any():
            self.lost_passes += passes * (twins.difference is None)
            self.samples.append(Sample(twins.progress.passes))
            return

        level, error = self.seeding.measure(passes)
        gain, self._level = level - self._level, level
        largest = int(layout.largest(error).argmax())
        earlier_size = earlier_sizes.get(layout.fields[largest])
        run_gain = math.log(twins.sizes[largest] / earlier_size) if earlier_size else 0.0
        changes_sign = None
        if passes == 1:
            before = layout.scaled(twins.set_out_from, 1 / self.seeding.units)
            changes_sign = _correlation(error, before) < _OPPOSITE
        sample = Sample(twins.progress.passes, gain, run_gain, is_rough(layout, error), changes_sign)
        self.samples.append(sample)

        shows_the_cause = run_gain < _RUN_EXPLODES or self._highest < _ERROR_HAS_FORMED
        if level >= self._highest and shows_the_cause:
            self._highest, self.error = level, Shape(layout, error)
        self._runaway = max(0.0, self._runaway + min(gain, run_gain))
        if gain > _FAST_GAIN:
            self._stride /= 4

    def _note_flip(self, passes: int) -> None:
        twins, layout = self.twins, self.twins.layout
        is_in_a_row = passes == 1 and all(state.size == layout.size for state in self._recent)
        self._recent = [*self._recent, twins.state] if is_in_a_row else [twins.state]
        if len(self._recent) == 3:
            scales = twins.is_array / self.seeding.sizes
            first, second = (finite(layout.scaled(new - old, scales)) for old, new in pairwise(self._recent))
            is_to_and_fro = abs(first + second).max() < -_OPPOSITE * abs(second).max()
            self.flips.append(Flip(twins.progress.passes, abs(second - first).max() / 2, bool(is_to_and_fro)))
            self.last_change, self._recent = Shape(layout, second), []


def _dot(first: Array, second: Array) -> float:
    """Sum the products of two arrays of any strides, without a copy."""
    axes = ascii_lowercase[: first.ndim]
    return float(np.einsum(f"{axes},{axes}", first, second))


def _correlation(first: Array, second: Array) -> float:
    first, second = (vector / (abs(vector).max() or 1.0) for vector in (first, second))
    return _dot(first, second) / (math.sqrt(_dot(first, first) * _dot(second, second)) or 1.0)
