"""The numbers that are watched in a script's run: its state, and all else that keeps changing."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.user_code.state.arrays import array_in, like
from lwlab.user_code.state.finding import StateArray
from lwlab.user_code.state.histories import Level, differs
from lwlab.user_code.state.slots import Slot, reachable

LoopKey = tuple[str, int, int]
"""The file, the line and the column of a loop."""

_SAMPLES = 2**16
"""Whether a larger array changes is seen from about so many of its cells."""
_SEARCH_EVERY = 8
"""The program's variables are looked through again at every so many pauses, and at all before the first."""


@dataclass(frozen=True)
class WatchPlan:
    """What the trial of a program's loops has found. It goes to each process that runs the program."""

    files: tuple[Path, ...]
    """The program, and the user's modules that it imports."""
    loops: frozenset[LoopKey]
    """The time loops."""
    model_loop: LoopKey
    """The loop whose pass was lifted out as a step."""
    visit: int
    """The one run of that loop that the user has chosen, or 0 for all."""
    first: int
    """The number of the pass that was lifted out."""
    is_endless: bool
    why_no_model: str
    """Why no step could be lifted out, as a phrase that follows "it". Empty if one was."""
    state: frozenset[str]
    scratch: frozenset[str]
    """The arrays that a pass fills anew, and that bear on nothing."""
    sums: frozenset[str]
    """The arrays that bear on nothing but themselves, like a running mean."""
    levels: tuple[tuple[str, Level], ...]
    """The time levels that are watched, each with the name of the array that holds it."""
    growing: frozenset[str]
    """The lists that a pass appends to."""
    stray_update: str
    """The place of an update by the step size that no time loop comes to. Empty if there is none."""


def _numbers(value: Any) -> np.ndarray | None:
    array = np.array([value]) if isinstance(value, float | complex | np.inexact) else array_in(value)
    return np.atleast_1d(array) if array is not None and array.dtype.kind in "fc" and array.size else None


class _Changes:
    """Tells an array that evolves from a constant, and from a recorder, which writes each cell once."""

    def __init__(self, array: np.ndarray) -> None:
        self._shape, self._last = array.shape, self._sample(array)
        self._has_changed, self.evolves = np.zeros(self._last.shape, bool), False

    @staticmethod
    def _sample(array: np.ndarray) -> np.ndarray:
        return array.flat[:: array.size // _SAMPLES | 1]

    def look(self, array: np.ndarray) -> None:
        if array.shape != self._shape:
            self.__init__(array)  # type: ignore[misc]
        elif not self.evolves:
            is_changed = differs(self._last, sample := self._sample(array))
            has_overflowed = (is_changed & ~np.isfinite(sample)).mean() > 0.5
            self.evolves = bool(has_overflowed or (is_changed & self._has_changed).any())
            self._last, self._has_changed = sample, self._has_changed | is_changed


class WatchedArrays:
    """What the time loop that is running can reach. A single number is an array of one value."""

    def __init__(self, plan: WatchPlan) -> None:
        self._plan, self._growing = plan, set(plan.growing)
        self._lengths: dict[str, int] = {}
        self._changes: dict[str, _Changes] = {}
        self._readings = 0

    def enter(self, loop: LoopKey, one_pass: Callable[[Any], Any], idle: frozenset[str]) -> None:
        self._one_pass, self._idle, self._is_model = one_pass, idle, loop == self._plan.model_loop
        self._slots: dict[str, Slot] = {}

    @property
    def has_levels(self) -> bool:
        return self._is_model and bool(self._plan.levels)

    def _find_slots(self) -> None:
        slots = reachable(self._one_pass, self._growing, self._idle)
        for slot in slots:
            is_list = isinstance(value := slot.get(), list | deque)
            if is_list and self._lengths.setdefault(slot.name, len(value)) != len(value):
                self._growing.add(slot.name)
        self._slots = {}
        for slot in sorted(slots, key=lambda slot: slot.name not in self._plan.state):
            name = slot.name
            while name in self._slots:  # Two functions may have variables of the same name.
                name += "'"
            is_scratch = self._is_model and name in self._plan.scratch
            if not is_scratch and _numbers(slot.get()) is not None:
                self._slots[name] = slot

    def _levels(self) -> dict[str, StateArray]:
        """Return the latest rows of each array that holds all time levels. Only those are watched."""
        levels = self._plan.levels if self._is_model else ()
        found = [StateArray(self._slots[name], level) for name, level in levels if name in self._slots]
        return {level.name: level for level in found}

    def read(self, n: int) -> dict[str, np.ndarray]:
        """Return the arrays before the pass `n` of the loop."""
        if self._readings < _SEARCH_EVERY or not self._readings % _SEARCH_EVERY or not self._slots:
            self._find_slots()
        self._readings += 1
        levels = self._levels()
        arrays = {name: level.read(n) for name, level in levels.items()}
        for name, slot in self._slots.items():
            is_history = any(level.slot is slot for level in levels.values())
            if is_history or (array := _numbers(slot.get())) is None:
                continue
            if name in self._plan.state or self._evolves(name, array, arrays):
                arrays[name] = array
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}

    def _evolves(self, name: str, array: np.ndarray, others: Mapping[str, np.ndarray]) -> bool:
        if any(np.may_share_memory(array, other) for other in others.values()):
            return False
        if name in self._changes:
            self._changes[name].look(array)
        else:
            self._changes[name] = _Changes(array)
        return self._changes[name].evolves

    def write(self, arrays: Mapping[str, np.ndarray], n: int) -> None:
        levels = self._levels()
        for name, array in arrays.items():
            slot = self._slots.get(name)
            if name in levels:
                levels[name].write(n, array)
            elif slot and (own := _numbers(value := slot.get())) is not None and own.shape == array.shape:
                if name in self._changes:
                    self._changes[name].evolves = True
                if array_in(value) is None:
                    slot.set(like(value, array))
                else:
                    slot.write(array)
