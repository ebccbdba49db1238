"""The trial of one loop: whether it is a time loop, and which step its body takes."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.scripts.runs import Execution, Items
from lwlab.user_code.scripts.watching import is_mistake
from lwlab.user_code.state.arrays import EndRows, is_field
from lwlab.user_code.state.finding import StateArray, distinct
from lwlab.user_code.state.histories import cut_to_their_ends
from lwlab.user_code.state.slots import Snapshot, reachable
from lwlab.user_code.state.stepper import (
    HeldStepper,
    NoState,
    UnsupportedState,
    grown_lists,
    in_order,
    overflowed,
)
from lwlab.user_code.steppers import IdentityStepper, Stepper, perturbed

_WARM_UP = 4
"""The passes before the state is sought. The first few may start a multistep method, or make the arrays."""
_LATER, _WAITING_SECONDS = 8, 1.0
"""A loop that changes no grid is tried again so many times as far on, for so long. It may be dry at first."""
_MOST_PASSES = 2**40
_SINGLE = np.dtype(np.float32)


class _NoStep(Exception):
    """The loop changes arrays, but no step can be lifted out. The message is a phrase that follows "it"."""


class Trial:
    """Takes the first passes of a loop, and lifts its step out as a `stepper`.

    It raises `NoState` for a loop that is no time loop, and `CallFailed` for one with a mistake in it.
    `variables` give the order of the state, and `idle` names what cannot be part of it.
    """

    stepper: Stepper

    def __init__(
        self,
        one_pass: Callable[[Any], Any],
        items: Iterable[Any] | None,
        execution: Execution,
        failure: Callable[[BaseException], CallFailed],
        variables: Sequence[str],
        idle: frozenset[str],
    ) -> None:
        self._one_pass, self._execution, self._failure = one_pass, execution, failure
        self._items, self._variables = None if items is None else Items(items), variables
        self.first, self._goes_on, self.why_no_model = 0, True, ""
        self.growing: set[str] = set()
        self.held: HeldStepper | None = None
        self._slots = reachable(one_pass)
        self._overflowed_before = overflowed(self._slots)
        try:
            self.stepper = self.held = self._lifted()
        except _NoStep as reason:
            in_use = {slot.name for slot in reachable(one_pass, self.growing, idle)}
            fields = [slot for slot in distinct(self._slots) if not isinstance(slot.get(), EndRows)]
            arrays = {slot.name: StateArray(slot).read(0) for slot in fields if slot.name in in_use}
            self.stepper = IdentityStepper(arrays)
            self.why_no_model = str(reason)
            if not self.stepper.start:
                raise (reason.__cause__ or NoState("it changes no array")) from None

    def take_pass(self, n: int) -> bool:
        items, execution = self._items, self._execution
        execution.has_ended, execution.is_in_a_pass = False, True
        try:
            goes_on = self._one_pass(items[n] if items else None) and (not items or items.has(n + 1))
        except execution.Leave:
            raise NoState("it runs a time loop") from None
        except (Exception, SystemExit) as error:
            raise self._failure(error) from error
        finally:
            execution.is_in_a_pass = False
            if execution.waits_for_a_task:  # Any failure has then come from the missing result.
                raise UnsupportedState("it awaits another task or thread; call that function directly")
        return bool(goes_on) and not execution.has_ended

    def _go_on(self) -> None:
        """Take the program's own next pass. Past its end, the last is taken again."""
        try:
            self._goes_on = self.take_pass(self.first)
        except CallFailed as failure:
            if self._execution.has_ended or not self._goes_on:
                raise NoState("it ends within its first passes") from None
            has_overflowed = overflowed(self._slots) - self._overflowed_before
            if is_mistake(failure.__cause__ or failure) and not has_overflowed:
                raise
            raise _NoStep("stops in its first passes") from failure
        self.first += self._goes_on

    def _lifted(self) -> HeldStepper:
        before = Snapshot(self._slots)
        for _ in range(_WARM_UP - 1):
            self._go_on()
        self.growing = grown_lists(self._slots, before)
        self._slots = in_order(reachable(self._one_pass, self.growing), self._variables)
        length = self._items.length if self._items else None
        self._slots = cut_to_their_ends(self._slots, self._go_on, length or 0)
        deadline = time.monotonic() + _WAITING_SECONDS
        while True:
            if overflowed(self._slots) - self._overflowed_before:
                raise _NoStep("overflows in its first passes")
            try:
                return self._in_double_precision(HeldStepper(self._slots, self.take_pass, self.first))
            except CallFailed as failure:
                raise _NoStep("fails on data that are a little off its own") from failure
            except NoState as refusal:
                if isinstance(refusal, UnsupportedState) or not self._goes_on or time.monotonic() > deadline:
                    raise
            later = _LATER * self.first
            while self._goes_on and self.first < later and time.monotonic() < deadline:
                self._go_on()
            self.why_no_model = "changes little or nothing in its first passes"

    def _in_double_precision(self, held: HeldStepper) -> HeldStepper:
        """Lift the step out again with wider arrays, if only those that it changes are in single precision.

        Its weights can then be read to all their digits.
        """
        narrow = {}
        for slot in self._slots:
            is_single = getattr(value := slot.get(), "dtype", None) is _SINGLE
            if is_single and (value.ndim or slot not in held.found.moving):
                narrow[slot] = value
        changed = {id(array) for slot in held.found.changed if type(array := slot.get()) is np.ndarray}
        if not narrow or not changed.issuperset(map(id, narrow.values())):
            return held
        wide = {id(value): value.astype(float) for value in narrow.values()}
        for slot, value in narrow.items():
            slot.set(wide[id(value)])
        try:
            return HeldStepper(self._slots, self.take_pass, self.first)
        except Unreadable:
            held.skip(0)
            return held

    def count_passes(self) -> int | None:
        """Return the length of the loop, if its items or its clock tell that."""
        if self._items or not (held := self.held):
            return self._items.length if self._items else None

        def ends_by(passes: int) -> bool:
            try:
                held.skip(passes)
                held([array.copy() for array in held.start.values()])
            except CallFailed:
                return True
            return not held.goes_on

        low, high = -1, 0
        while not ends_by(high):
            low, high = high, 2 * high + 1
            if high > _MOST_PASSES:
                return None
        last = bisect_left(range(high), True, lo=low + 1, key=ends_by)
        return self.first + last + 1

    def mark_state(self) -> list[np.ndarray]:
        """Put noise into the state, by which a loop that goes on from it can be known. Return copies."""
        if not self.held:
            return []
        self.held.skip(0)
        random, marked = np.random.default_rng(3), []
        for part in self.held.found.state:
            array = part.read(self.first)
            marked.append(perturbed(array, random.uniform(1e-5, 1e-4, array.shape)))
            part.write(self.first, marked[-1])
        return marked


def holds_any_of(one_pass: Callable[[Any], Any], marked: Sequence[np.ndarray]) -> bool:
    """True if a loop can reach an array that is mostly the same as one of those."""
    arrays = [StateArray(slot).read(0) for slot in reachable(one_pass) if marked and is_field(slot.get())]
    return any(old.shape == new.shape and (old == new).mean() > 0.5 for old in marked for new in arrays)


@dataclass(frozen=True)
class Behaviour:
    """What a time loop does to fixed data, and the program's `values` by then. None if that is not known."""

    results: list[np.ndarray] | None
    values: dict[str, Any]

    @classmethod
    def of(cls, trial: Trial, values: Mapping[str, Any]) -> "Behaviour":
        arrays = trial.stepper.start.values()
        noise = [np.random.default_rng(0).uniform(1, 1.01, u.shape).astype(u.dtype) for u in arrays]
        try:
            return cls([result.copy() for result in trial.held(noise)] if trial.held else None, dict(values))
        except CallFailed:
            return cls(None, dict(values))

    def is_like(self, other: "Behaviour") -> bool:
        if self.results is None or other.results is None or len(self.results) != len(other.results):
            return False
        return all(
            ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True)
            for ours, theirs in zip(self.results, other.results, strict=True)
        )
