"""A stepper for code that holds its own arrays. It writes into them, takes a pass, and reads them back."""

import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from lwlab.user_code.refusals import CallFailed, Unreadable
from lwlab.user_code.state.arrays import FEWEST_VALUES, EndRows, array_in, is_field
from lwlab.user_code.state.finding import StateArray, StateFinder, TakePass
from lwlab.user_code.state.histories import MOST_LEVELS
from lwlab.user_code.state.slots import Slot, Snapshot, reachable
from lwlab.user_code.steppers import MOST_VALUES, FunctionStepper, State, Stepper, values_text

_KEEP_THE_GRID = "keep the grid as it is, for instance by switching refinement off"


class NoState(Unreadable):
    """No array is changed by a pass and bears on the next."""


class UnsupportedState(NoState):
    """A pass changes an array that bears on the next, but no noise can be followed through that array."""


def arrays_among(slots: Sequence[Slot]) -> list[Slot]:
    arrays = {slot: array for slot in slots if (array := array_in(slot.get())) is not None}
    if (size := sum({id(slot.get()): array.size for slot, array in arrays.items()}.values())) > MOST_VALUES:
        fault = f"its arrays have {size:,} values, past the limit of {MOST_VALUES:g}"
        raise Unreadable(f"{fault}; take a coarser grid")
    return list(arrays)


def grown_lists(slots: Sequence[Slot], before: Snapshot) -> set[str]:
    """Name the lists that have more items than they had."""
    held = {slot.name: value for slot, value in before.values.items()}
    lists = {slot.name: items for slot in slots if isinstance(items := slot.get(), list | deque)}
    return {name for name, items in lists.items() if len(items) > len(held.get(f"{name}[...]", items))}


def in_order(slots: Sequence[Slot], variables: Sequence[str]) -> list[Slot]:
    """Sort slots as the variables that they start from are listed."""
    places = {name: place for place, name in enumerate(variables)}
    return sorted(slots, key=lambda slot: places.get(re.split(r"\W", slot.name)[0], len(places)))


class HeldStepper:
    """A `lwlab.user_code.steppers.Stepper` for code that holds its own arrays, in these `slots`.

    It starts at the pass `first`. Numbers that a pass changes, like the time, are put back before each call.
    """

    remarks: Sequence[str] = ()
    values: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, slots: Sequence[Slot], take_pass: TakePass, first: int) -> None:
        self._take_pass, self.first = take_pass, first
        self._at_start = Snapshot(slots, arrays_among(slots))
        self.found = found = StateFinder(slots, take_pass, self._at_start, first)
        for change in found.reshaped.values():
            kind = NoState if found.only_appends else UnsupportedState
            raise kind(f"a step changes the shape of {change}; {_KEEP_THE_GRID}")
        if not found.covers_a_grid:
            for slot in slots:
                if _holds_integers(slot.get()) and self._carries_integers(slot):
                    fault = f"{slot.name} holds whole numbers, which cut off what a step adds"
                    raise UnsupportedState(f"{fault}; make it an array of floats, as with dtype=float")
            raise NoState("it changes no array that bears on its next step")
        self._state, self._moving = found.state, [slot for slot in slots if slot in found.moving]
        names = [part.name for part in self._state]
        names = [name + "'" * names[:index].count(name) for index, name in enumerate(names)]
        self.start = {name: part.read(first).copy() for name, part in zip(names, self._state, strict=True)}
        # The row that a pass is about to write must be as it was, since the pass may add to it.
        self._next_rows = list(filter(_is_latest_of_many, self._state))
        self._is_ahead = True
        self.rewind()

    def _carries_integers(self, slot: Slot) -> bool:
        """True if a pass changes much of an array of integers, in a way that depends on what it held."""
        array, random, results = slot.get(), np.random.default_rng(0), []
        for _ in range(2):
            array += random.integers(0, 50, array.shape).astype(array.dtype)
            before = array.copy()
            try:
                self._take_pass(self.first)
                results.append(np.array(slot.get()))
            except CallFailed:  # It holds indices.
                return False
            finally:
                self._at_start.restore()
        is_changed = results[1].shape == before.shape and (results[1] != before).mean() > 0.25
        return is_changed and not np.array_equal(results[0], results[1])

    def rewind(self) -> None:
        if self._is_ahead:
            self._at_start.restore()
            self._n, self._is_ahead = self.first, False
            self._set_clock(Snapshot(self._moving))

    def tick(self) -> None:
        """Once the program's own loop has ended, its time stands still."""
        if self.goes_on:
            self._n, self._is_ahead = self._n + 1, True
            self._set_clock(self._later)

    def skip(self, passes: int) -> None:
        """Go so many passes past the first. Each number that moves evenly, like the time, moves along."""
        self._is_ahead = True
        self.rewind()
        clocks = [self._clock.values]
        for _ in range(2):
            self([array.copy() for array in self.start.values()])
            clocks.append(self._later.values)
            self.tick()
        self.rewind()
        for slot in self._moving:
            first, second, third = (clock[slot] for clock in clocks)
            if _moves_evenly(first, second, third):
                slot.set(first + passes * (second - first))
        self._n, self._is_ahead = self.first + passes, True
        self._set_clock(Snapshot(self._moving))

    def _set_clock(self, clock: Snapshot) -> None:
        self._clock = self._later = clock
        self._rows = [part.read(self._n + 1).copy() for part in self._next_rows]
        self.goes_on = False
        """True if the program would take another pass after the last call."""

    def __call__(self, arrays: list[np.ndarray]) -> Sequence[np.ndarray]:
        n = self._n
        self._clock.restore()
        for state_array, row in zip(self._next_rows, self._rows, strict=True):
            state_array.write(n + 1, row)
        for state_array, array in zip(self._state, arrays, strict=True):
            state_array.write(n, array)
        self.goes_on = self._take_pass(n)
        self._later = Snapshot(self._moving)
        results = [state_array.read(n + 1) for state_array in self._state]
        for (name, old), new in zip(self.start.items(), results, strict=True):
            if new.shape != old.shape:
                change = f"{name} from {old.shape} to {new.shape}"
                raise UnsupportedState(f"a step changes the shape of {change}; {_KEEP_THE_GRID}")
        return results


def _is_latest_of_many(part: StateArray) -> bool:
    if part.level is None or part.level.age:
        return False
    history = part.slot.get()
    return isinstance(history, EndRows) or np.shape(history)[part.level.axis] > MOST_LEVELS


def _holds_integers(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.flags.writeable
    return is_array and value.dtype.kind in "iu" and value.size >= FEWEST_VALUES


def _moves_evenly(*values: Any) -> bool:
    if not all(isinstance(value, int | float | np.number) and type(value) is not bool for value in values):
        return False
    first, second = np.diff(values)
    return bool(np.isclose(first, second, rtol=1e-6, atol=0))


def overflowed(slots: Sequence[Slot]) -> set[str]:
    """Name the arrays in which most values are NaN or infinite."""
    arrays = {slot.name: np.asarray(array_in(slot.get())) for slot in slots if is_field(slot.get())}
    samples = {name: array.flat[:: array.size // 5000 | 1] for name, array in arrays.items()}
    return {name for name, sample in samples.items() if np.isfinite(sample).mean() < 0.5}


class BorrowedStepper:
    """The steps of a method, or of a function that reaches its arrays as globals or in a closure.

    All that it holds is put back after each call, since it may belong to the caller's own process.
    """

    remarks: Sequence[str] = ()
    values: Mapping[str, Any] = MappingProxyType({})
    _WARM_UP = 2
    """The calls before the state is sought. The first may be a start-up step, or may make the arrays."""

    def __init__(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        self._function, self._arguments = function, arguments
        slots = reachable(function)
        as_found, overflowed_before = Snapshot(slots, arrays_among(slots)), overflowed(slots)
        try:
            for n in range(self._WARM_UP):
                self._take_pass(n)
            growing = grown_lists(slots, as_found)
            if overflowed(slots) - overflowed_before:
                as_found.restore()
            self._held = HeldStepper(reachable(function, growing), self._take_pass, self._WARM_UP)
        finally:
            as_found.restore()
        self.start, found = self._held.start, self._held.found
        changed = {slot.name for slot in (*found.moving, *found.changed)}
        in_use = [slot for slot in slots if slot.name in changed or slot.name.partition("[")[0] in growing]
        self._as_found = Snapshot(in_use, in_use)

    def _take_pass(self, _: int) -> bool:
        try:
            with np.errstate(all="ignore"):
                self._function(**self._arguments)
        except (Exception, SystemExit) as error:
            called = ", ".join(values_text(self._arguments))
            raise CallFailed(f"called with ({called}), it fails with {error!r}; mend the function") from error
        return True

    def __call__(self, arrays: list[np.ndarray]) -> Sequence[np.ndarray]:
        try:
            return [array.copy() for array in self._held(arrays)]
        finally:
            self._as_found.restore()

    def tick(self) -> None:
        self._held.tick()

    def rewind(self) -> None:
        self._held.rewind()
        self._as_found.restore()


def stepper_of(
    function: Callable[..., Any], arguments: Mapping[str, Any], state: State | None, is_rhs: bool
) -> Stepper:
    """Make the stepper of a function in this process. Without a `state`, it must hold its own arrays."""
    if state is not None:
        return FunctionStepper(function, arguments, state, is_rhs)
    if is_rhs:
        raise Unreadable("none of its arguments is left to be a field; name its arrays in 'fields'", "fields")
    try:
        return BorrowedStepper(function, arguments)
    except UnsupportedState:
        raise
    except NoState as error:
        fix = "if it takes its arrays as arguments, give them with 'state' or name them in 'fields'"
        raise NoState(f"none of its arguments is left to be a field, and {error}; {fix}") from None
