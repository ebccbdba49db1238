"""A run and its twin, a trace of noise apart. Whatever carries the state carries their difference too."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from lwlab.numerics.stencils import LAST_BITS, Array
from lwlab.user_code.layout import Field, Layout
from lwlab.user_code.state.arrays import FEWEST_VALUES

START_UP = 2
"""Within so many passes a cell may turn NaN and stay unused, as a ghost cell does, or may be filled once."""


class Length(NamedTuple):
    """How long a run is to be."""

    steps: int | None = None
    """The number of passes, or None for the program's own."""
    factor: float = 1.0
    """A loop that counts its passes, whatever the step, is taken on for this multiple of them."""
    counts: Mapping[int, int] = {}
    """The `Progress.counts` of a run with another step. They tell which loops those are."""


class Progress(NamedTuple):
    passes: int = 0
    total: int | None = None
    """The number of passes that the program makes, if that is known."""
    has_ended: bool = False
    failure: str = ""
    """The exception that has ended the run."""
    is_mistake: bool = False
    """True if that exception shows a fault in the program's text rather than in its numbers."""
    counts: Mapping[int, int] = {}
    """The passes that each loop makes when the program first comes to it, by its line, as far as is known."""
    place: tuple[int, int] = (0, 0)
    """How often the program has entered or left a time loop, and the passes since it last entered one."""


class Pause(NamedTuple):
    """What two runs hold between two passes. The `twin` is None if it has failed, or is not at that pass."""

    progress: Progress
    layout: Layout
    state: Array
    twin: Array | None


class Pair(Protocol):
    def advance(self, passes: int, twin: Array | None) -> Pause:
        """Give the twin that state, if any, and take both runs on. They may pause sooner."""


class Twins:
    """Follows a `pair` from pause to pause. Vectors have the `layout` of the latest.

    The cells of `known` that are `is_unknown` may get noise from the start, and any other once it has moved.
    `epsilon` is the relative error of a step, if that exceeds the rounding of the arrays.
    """

    def __init__(self, pair: Pair, known: Layout, is_unknown: np.ndarray, epsilon: float) -> None:
        self._pair, self._known, self._is_unknown, self.epsilon = pair, known, is_unknown, epsilon
        self._random = np.random.default_rng(7)
        self._twin: Array | None = None
        self.layout, self.progress = known, Progress()
        self.state: Array = np.full(known.size, np.nan)
        self.placed: Array = np.zeros(known.size)
        """The difference from which the twin will set out. `set_out_from` is that of its last stride."""
        self.is_free = is_unknown.copy()
        """True in the cells that may get noise."""
        self.sizes: Array = np.zeros(len(known.fields))
        """The largest size that each field has had in those cells."""
        self.overflow: np.ndarray | None = None
        """The cells of arrays that have turned NaN or infinite, if any have."""
        self._was_finite = np.zeros(known.size, bool)
        self.advance(0)

    @property
    def is_array(self) -> np.ndarray:
        """True for each field but those that are single numbers, or nearly so."""
        return np.diff([*self.layout.starts, self.layout.size]) >= FEWEST_VALUES

    def advance(self, passes: int) -> None:
        pause, self._twin = self._pair.advance(passes, self._twin), None
        is_new = self._take_layout(pause.layout)
        is_finite, is_early = np.isfinite(pause.state), self.progress.passes < START_UP
        if not is_early:
            self.is_free |= (pause.state != self.state) & is_finite & np.isfinite(self.state)
        if not is_finite.all():
            has_come_late = is_new & (pause.progress.passes > 0)
            self._note_overflow(~is_finite & (self._was_finite | has_come_late), is_early)
        self.progress, self.state, self._was_finite = pause.progress, pause.state, is_finite
        is_counted = is_finite & self.is_free
        free_values = self.state if is_counted.all() else np.where(is_counted, self.state, 0)
        self.sizes = np.maximum(self.sizes, self.layout.largest(free_values))
        self.difference = None if pause.twin is None else self._difference_of(pause.twin, is_finite)
        """The twin less the run, or None if the twin is lost."""
        self.set_out_from = self.placed
        self.placed = 0 * self.placed if self.difference is None else self.difference

    def _take_layout(self, layout: Layout) -> np.ndarray:
        """Let the vectors follow a change in what is watched. Return a mask of the new cells."""
        old, self.layout = self.layout, layout
        if layout is old or layout == old:
            return np.zeros(layout.size, bool)
        self.state = layout.taken_from(old, self.state, np.nan)
        self.placed = layout.taken_from(old, self.placed, 0)
        self._was_finite = layout.taken_from(old, self._was_finite, False)
        is_unknown = layout.taken_from(self._known, self._is_unknown, False)
        self.is_free = layout.taken_from(old, self.is_free, False) | is_unknown
        self.sizes = for_fields(layout, dict(zip(old.fields, self.sizes, strict=True)))
        types = (dtype for shape, dtype in layout.arrays.values() if np.prod(shape) >= FEWEST_VALUES)
        self.epsilon = max([self.epsilon, *(float(np.finfo(dtype).eps) for dtype in types)])
        return ~layout.taken_from(old, np.ones(old.size, bool), 0)

    def _note_overflow(self, is_lost: np.ndarray, is_early: bool) -> None:
        """Under half a field that turns NaN during the start-up, or is so when first seen, is ghost cells."""
        layout = self.layout
        shares = np.add.reduceat(is_lost, layout.starts) / np.diff([*layout.starts, layout.size])
        is_lost = is_lost & layout.by_cell(self.is_array)
        is_lost &= layout.by_cell(shares > 0.5) | (self._was_finite & (not is_early))
        self.overflow = is_lost if is_lost.any() else None

    def _difference_of(self, twin: Array, is_finite: np.ndarray) -> Array | None:
        difference = twin - self.state
        if (is_good := np.isfinite(difference)).all():
            return difference
        is_lost = is_finite & ~is_good & self.layout.by_cell(self.is_array)
        return None if is_lost.any() else np.where(is_good, difference, 0.0)

    def place(self, difference: Array) -> None:
        """Let the twin set out at that difference from the run."""
        self._twin = self.state + difference
        self._twin = self.layout.rounded(self._twin) if self.epsilon > LAST_BITS else self._twin
        self.placed = finite(self._twin - self.state)

    def noise(self, amplitudes: Array) -> Array:
        """Return noise of these amplitudes in the free cells of each array.

        A cell at exactly zero stays so, like dry land, unless all are.
        """
        is_noisy = self.is_free & self.layout.by_cell(self.is_array)
        is_noisy = is_noisy & (self.state != 0) if self.sizes[self.is_array].any() else is_noisy
        noise = self._random.uniform(-1, 1, self.layout.size)
        noise *= is_noisy
        return self.layout.scaled(noise, amplitudes, out=noise)

    def keeping_signs(self, change: Array, difference: Array | float = 0.0) -> Array:
        """Mirror a change to the twin where it would make negative a field that is nowhere so."""
        return keeping_signs(self.layout, self.state, change, difference)


def keeping_signs(layout: Layout, state: Array, change: Array, difference: Array | float = 0.0) -> Array:
    """Mirror a `change` to `state + difference` where it would make negative a field that is nowhere so."""
    is_signed = np.fmin.reduceat(state, layout.starts) < 0
    if is_signed.all():
        return change
    return np.where(layout.by_cell(is_signed) | (state + difference + change >= 0), change, abs(change))


def finite(vector: Array) -> Array:
    """Return `numpy.nan_to_num` of a vector, in a tenth of its time if there is nothing to replace."""
    return vector if np.isfinite(vector.sum()) else np.nan_to_num(vector)


def for_fields(layout: Layout, values: dict[Field, float]) -> Array:
    """Return a value for each field of a layout, which is zero if it has none."""
    return np.array([values.get(field, 0.0) for field in layout.fields])
