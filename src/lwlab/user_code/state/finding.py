"""Finding the state: the arrays that a pass changes, and that bear on the next.

A few passes are taken on noise. A scratch array bears on nothing, and a recorder on nothing but itself. An
array of which each pass writes the next row holds time levels, and its latest rows are the state.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from lwlab.user_code.refusals import CallFailed
from lwlab.user_code.state.arrays import array_in, is_field
from lwlab.user_code.state.histories import Level, differs, levels_of
from lwlab.user_code.state.slots import Slot, Snapshot
from lwlab.user_code.steppers import perturbed

TakePass = Callable[[int], bool]
"""Takes the pass of that number, and returns whether the program would go on to another."""

_PERTURBATION = 1e-3
_TIMES = 3
"""The passes that are looked at. A program may go round as many arrays."""
_WHOLE_GRID = 0.1
"""A time step changes at least this share of some array. A loop over its cells or rows changes less."""


@dataclass(frozen=True, eq=False)
class StateArray:
    """An array of the state: all that a slot holds, or one time level of it."""

    slot: Slot
    level: Level | None = None

    @property
    def name(self) -> str:
        return self.slot.name + (self.level.index_text if self.level else "")

    def read(self, n: int) -> np.ndarray:
        """Return the array as it is before the pass `n`. It may be a view."""
        return self.level.read(self.slot, n) if self.level else np.asarray(array_in(self.slot.get()))

    def write(self, n: int, numbers: np.ndarray) -> None:
        if self.level:
            self.level.write(self.slot, n, numbers)
        else:
            self.slot.write(numbers)


def distinct(slots: Sequence[Slot]) -> list[Slot]:
    """Keep one slot for each array of fields: the nearest, or that of which the others are views."""
    arrays = {slot: np.asarray(array_in(slot.get())) for slot in slots if is_field(slot.get())}
    kept: dict[Slot, np.ndarray] = {}
    for slot in sorted(arrays, key=lambda slot: -arrays[slot].size):
        is_repeated = any(slot.get() is other.get() or _overlap(arrays[slot], kept[other]) for other in kept)
        if not is_repeated:
            kept[slot] = arrays[slot]
    return [slot for slot in arrays if slot in kept]


def _overlap(part: np.ndarray, whole: np.ndarray) -> bool:
    return np.may_share_memory(part, whole) and np.shares_memory(part, whole)


class StateFinder:
    """Finds the state among the `slots`, starting from `now`, before the pass `first`. It restores `now`."""

    def __init__(self, slots: Sequence[Slot], take_pass: TakePass, now: Snapshot, first: int) -> None:
        self._take_pass, self._now, self._first = take_pass, now, first
        self._arrays, self._random = distinct(slots), np.random.default_rng(0)
        self.moving: set[Slot] = set()
        """The slots that a pass fills with another number or object."""
        self.changed: list[Slot] = []
        """The arrays that a pass changes."""
        self.reshaped: dict[Slot, str] = {}
        """The arrays other than recorders whose shape a pass changes, each with a phrase on how."""
        self._appended_to: set[Slot] = set()
        try:
            changes = self._changes()
            is_changed = {slot for marks in changes for slot in marks} - self.reshaped.keys()
            self.changed = [slot for slot in self._arrays if slot in is_changed]
            self.written = {
                slot: sum(marks.get(slot, False) for marks in changes) > 0 for slot in self.changed
            }
            """The cells of each that a pass changes."""
            parts = [part for slot in self.changed for part in self._state_arrays(slot, changes)]
            parts = parts if self._covers_a_grid(parts) else []
            takes_turns = any(marks.keys() != changes[0].keys() for marks in changes)
            self.state, self.carried = self._bearing_on_the_next(parts, _TIMES if takes_turns else 1)
            """`carried` is the state, and what only keeps its own values, like a sum."""
            mattering = [slot for slot in self.reshaped if not self.state or self._matters(slot)]
            self.reshaped = {slot: self.reshaped[slot] for slot in mattering}
        finally:
            now.restore()
        self.covers_a_grid = self._covers_a_grid(self.state)
        self.only_appends = self._appended_to >= self.reshaped.keys()
        """True if the arrays that change their shape keep their old values, as a grid that is built."""

    def _covers_a_grid(self, parts: Sequence[StateArray]) -> bool:
        return any(part.level or np.mean(self.written[part.slot]) > _WHOLE_GRID for part in parts)

    def _perturbed(self, array: np.ndarray, share: float = _PERTURBATION) -> np.ndarray:
        """Add noise to half the cells. The others keep their zeros, in which the slightest change shows."""
        noise = self._random.random(array.shape, np.float32)
        noise *= noise > 0.5
        return perturbed(array, share * noise)

    def _changes(self) -> list[dict[Slot, np.ndarray]]:
        """Mark the cells of each array that each of a few passes changes.

        A state may be steady, so noise goes first into the arrays that are uniform, and then into all.
        """
        changes: list[dict[Slot, np.ndarray]] = [{} for _ in range(_TIMES)]
        uniform = [slot for slot in self._arrays if (array := StateArray(slot).read(0)).min() == array.max()]
        for chosen in ([], uniform, self._arrays):
            self._now.restore()
            for slot in chosen:
                slot.write(self._perturbed(StateArray(slot).read(0)))
            with suppress(CallFailed):  # Noise in a coordinate or a mask may be more than the code can take.
                self._follow(changes)
        return changes

    def _follow(self, changes: list[dict[Slot, np.ndarray]]) -> None:
        for n, marks in enumerate(changes, start=self._first):
            before = {slot: StateArray(slot).read(n).copy() for slot in self._arrays if is_field(slot.get())}
            goes_on = self._take_pass(n)
            self.moving.update(self._now.moved())
            for slot, old in before.items():
                new = array_in(slot.get())
                if new is not None and new.shape != old.shape:
                    self.reshaped.setdefault(slot, f"{slot.name} from {old.shape} to {new.shape}")
                    if old.ndim == 1 and np.array_equal(new[: old.size], old):
                        self._appended_to.add(slot)
                elif new is not None and (cells := differs(old, new)).any():
                    marks[slot] = cells if slot in self.reshaped else marks.get(slot, False) | cells
            if not goes_on:
                changes[n - self._first + 1 :] = [marks] * (len(changes) - n + self._first - 1)
                return

    def _state_arrays(self, slot: Slot, changes: list[dict[Slot, np.ndarray]]) -> list[StateArray]:
        """Return the array as a whole or, if each pass writes its next row, its latest rows."""
        marks = [marks[slot] for marks in changes[:2] if slot in marks]
        levels = levels_of(slot, marks, self._first) if len(marks) == 2 else None
        return [StateArray(slot)] if levels is None else [StateArray(slot, level) for level in levels]

    def _passed(self, state_arrays: list[StateArray], arrays: list[np.ndarray], n: int) -> list[np.ndarray]:
        """Return what the pass `n` makes of these arrays."""
        self._now.restore()
        for earlier in range(self._first, n):
            self._take_pass(earlier)
        for state_array, array in zip(state_arrays, arrays, strict=True):
            state_array.write(n, array)
        self._take_pass(n)
        return [state_array.read(n + 1).copy() for state_array in state_arrays]

    def _matters(self, slot: Slot) -> bool:
        """True if an array outside the state bears on it."""
        self._now.restore()
        state_arrays = [*self.state, StateArray(slot)]
        *state, array = (self._perturbed(part.read(self._first)) for part in state_arrays)
        other = self._perturbed(array)
        first, second = (self._passed(state_arrays, [*state, last], self._first) for last in (array, other))
        return any(differs(*pair).any() for pair in zip(first[:-1], second[:-1], strict=True))

    def _bearing_on_the_next(
        self, state_arrays: list[StateArray], times: int
    ) -> tuple[list[StateArray], list[StateArray]]:
        """Return the arrays that are state, and those that are state or bear on themselves."""
        self._now.restore()
        base = [self._perturbed(part.read(self._first)) for part in state_arrays]
        bears_on = np.zeros((len(state_arrays),) * 2, bool)
        """`[i, j]` is true if the array `i` bears on the array `j`."""
        only_keeps = np.ones(len(state_arrays), bool)
        """True if each cell keeps what it is given or drops it, as in a sum or a running maximum."""
        for n in range(self._first, self._first + times):
            usual = self._passed(state_arrays, base, n)
            for index, (part, array) in enumerate(zip(state_arrays, base, strict=True)):
                # So slight a change does not alter which of two values is the larger.
                other = self._perturbed(array, np.finfo(array.dtype).eps ** 0.5)
                if not part.level:  # A scratch array may have cells that nothing writes.
                    other = np.where(self.written[part.slot], other, array)
                results = self._passed(state_arrays, [*base[:index], other, *base[index + 1 :]], n)
                pairs = zip(results, usual, strict=True)
                bears_on[index] |= [new.shape != old.shape or differs(new, old).any() for new, old in pairs]
                with np.errstate(all="ignore"):
                    given, kept = np.nan_to_num(other - array), np.nan_to_num(results[index] - usual[index])
                    rounding = 8 * np.finfo(array.dtype).eps * np.nan_to_num(abs(usual[index]) + abs(other))
                only_keeps[index] &= ((abs(kept - given) <= rounding) | (kept == 0)).all()

        keeps_its_own = bears_on.diagonal().copy()
        np.fill_diagonal(bears_on, False)
        is_kept = np.ones(len(state_arrays), bool)
        for _ in state_arrays:
            is_kept &= bears_on[:, is_kept].any(axis=1) | ~only_keeps
        return list(compress(state_arrays, is_kept)), list(compress(state_arrays, is_kept | keeps_its_own))
