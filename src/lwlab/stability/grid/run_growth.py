"""Reading the record of a twin run: the stretch in which its error has grown most by a steady factor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lwlab.stability.grid.twin_run import Sample

_MOST_SAMPLES = 1000
"""All stretches between so many samples are compared, at a cost like the square of that."""
_ABOVE_NOISE = np.log(10)
"""An error that has gained this much shows its own signs, and no longer those of the noise."""
_JUMP = np.log(10)
"""A run that gains this much in one stride has jumped."""
_LEVEL = np.log(2)
"""An error that changes by less than this neither grows nor falls."""


@dataclass(frozen=True)
class Episode:
    """The samples over which an error has grown. The first is the one before it began."""

    samples: Sequence[Sample]
    gain: float = 0.0
    """The log of the factor by which it has grown steadily."""

    @property
    def began(self) -> int:
        return self.samples[0].passes

    @property
    def ended(self) -> int:
        return self.samples[-1].passes

    @property
    def rate(self) -> float:
        """The log of the factor by which the error grows in a pass."""
        return sum(sample.gain for sample in self.samples[1:]) / max(self.ended - self.began, 1)

    def passes_to_gain(self, gain: float) -> int:
        """Return the pass by which the error had gained that much, or else the last."""
        levels = _levels(self.samples)
        return self.samples[int((levels >= gain).argmax()) if levels.max() >= gain else -1].passes

    @property
    def is_rough(self) -> bool:
        """True if the error has made most of its gain while it alternated from cell to cell."""
        rising = [sample for sample in self.samples[1:] if sample.gain > 0]
        return sum(sample.gain if sample.is_rough else -sample.gain for sample in rising) > 0

    @property
    def changes_sign(self) -> bool:
        """True if, once it has grown out of the noise, the error mostly changes its sign at each pass."""
        start = self.passes_to_gain(_ABOVE_NOISE)
        signs = [sample.changes_sign for sample in self.samples if sample.passes > start]
        return signs.count(True) > signs.count(False)


def _levels(samples: Sequence[Sample]) -> np.ndarray:
    """Return what the error has gained by each sample, since the first."""
    return np.cumsum([0.0, *(sample.gain for sample in samples[1:])])


def _if_alternating(sample: Sample) -> Sample:
    """Drop the gain of an error that is smooth in space and time. A loss is kept."""
    return sample if sample.gain < 0 or sample.is_rough or sample.changes_sign else sample._replace(gain=0.0)


def steepest(samples: Sequence[Sample], only_alternating: bool = False) -> Episode:
    """Find the stretch whose weaker half gains most. Twice that is its steady gain.

    So a jump at a switch counts for nothing, and nor does growth like a power of the time. A jump counts if
    the run itself has jumped too.

    >>> def gain_of(*gains): return round(steepest([Sample(n, gain) for n, gain in enumerate(gains)]).gain)
    >>> gain_of(0, 0, 9, 0), gain_of(0, 2, 2, 2, 2)
    (0, 8)
    """
    counted = list(map(_if_alternating, samples)) if only_alternating else samples
    kept = np.unique(np.linspace(0, len(counted) - 1, _MOST_SAMPLES).round().astype(int))
    passes, gains, run_gains = np.array([sample[:3] for sample in counted]).T
    passes, levels = passes[kept], gains.cumsum()[kept]
    first, last = np.triu_indices(kept.size)
    halfway = np.interp((passes[first] + passes[last]) / 2, passes, np.arange(kept.size))
    middle = levels[np.clip(halfway.round().astype(int), first, last)]
    steady = 2 * np.minimum(middle - levels[first], levels[last] - middle)
    best, jumps = int(steady.argmax()), gains * (run_gains > _JUMP)
    if jumps.max() > steady[best]:
        return Episode(counted[jumps.argmax() - 1 : jumps.argmax() + 1], float(jumps.max()))
    return Episode(_trimmed(counted[kept[first[best]] : kept[last[best]] + 1]), float(steady[best]))


def _trimmed(samples: Sequence[Sample]) -> Sequence[Sample]:
    """Cut off the ends of a stretch in which the error stays within a factor of two."""
    levels = _levels(samples)
    last = int((levels >= levels.max() - _LEVEL).argmax())
    first = np.flatnonzero(levels[: last + 1] <= levels[: last + 1].min() + _LEVEL)[-1]
    return samples[min(first, max(last - 1, 0)) : last + 1]


def gain_by(samples: Sequence[Sample], passes: float) -> float:
    """Return the steady gain of an error within so many passes."""
    return steepest([sample for sample in samples if sample.passes <= passes]).gain
