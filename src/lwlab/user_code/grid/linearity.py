"""The linear part of a step on its own grid, and whether that is all there is to it."""

from functools import cached_property

import numpy as np

from lwlab.numerics.operator import DOUBLE_PRECISION
from lwlab.numerics.stencils import Array
from lwlab.numerics.step.couplings import natural_units
from lwlab.user_code.grid.stage import Stage, above_sources, measured_couplings, power_of_two_above
from lwlab.user_code.refusals import CallFailed

_COARSEST = 1e-5
"""A step is linear if it is so to this share of what it changes, as one with an iterative solve may be."""
_ROUNDINGS_IN_A_SUM, _INEXACT_BY_SOURCES, _ANOTHER_MAP = 50, 10, 100
"""A linear step is additive to the first multiple of its arrays' rounding. With sources it scales to the
second multiple of its measured error. A later pass that is off by the third multiple is another map."""
_FACTORS = -1.0, 2.0**20, -(2.0**20), 2.0**-20, 2.0**40, 2.0**-46, -(2.0**-46)
"""Rounding commutes with these factors, so a linear step does exactly. A cap, a floor or a power does not."""


class LinearStage:
    """A stage less what it makes of zero unknowns, on vectors whose fields are in `units`."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.layout, self.is_unknown = stage, stage.layout, stage.is_unknown
        self._others = np.flatnonzero(~self.is_unknown)
        self._data = stage.start * ~self.is_unknown
        self._sources = (stage(self._data) - self._data) * self.is_unknown
        self.has_sources = bool(self._sources.any())
        self._fed = np.flatnonzero(self._sources)
        has_few_sources = self._fed.size <= self.layout.size / 20
        self._is_plain = has_few_sources and not (stage.has_unused_cells or stage.dt or self._data.any())
        self._field_of_fed = np.searchsorted(self.layout.starts, self._fed, side="right") - 1
        self._random = np.random.default_rng(1)
        self.units = self._natural_units()
        """A power of two for each field, in which it takes about as much from the others as it gives."""
        self._scales = self.units * self._above_sources(self.units)

    def noise(self) -> Array:
        return self._random.standard_normal(self.layout.size) * self.is_unknown

    def _above_sources(self, units: Array) -> float:
        largest = (self.layout.largest(np.nan_to_num(self._sources, posinf=0.0, neginf=0.0)) / units).max()
        return above_sources(largest)

    def _natural_units(self) -> Array:
        layout, ones = self.layout, np.ones(len(self.layout.fields))
        size = self._above_sources(self.stage.sizes / self.stage.sizes.max())
        sizes, is_rounding = measured_couplings(
            ones.size,
            lambda read: self.noise() * layout.by_cell(np.arange(ones.size) == read),
            lambda u, factor: self._at_scales(u, size * factor * ones),
            lambda u: layout.largest(np.nan_to_num(u, posinf=0.0, neginf=0.0)),
        )
        return natural_units(sizes * ~is_rounding)

    def _at_scales(self, u: Array, scales: Array) -> Array:
        layout = self.layout
        with np.errstate(all="ignore"):
            if self._is_plain:  # The same, in two passes over the memory.
                new = layout.through(self.stage.stepper, u, scales)
                if self.has_sources:
                    new[self._fed] -= self._sources[self._fed] / scales[self._field_of_fed]
            else:
                new = self.stage(self._data + layout.scaled(u, scales))
                new -= self._sources
                layout.scaled(new, 1 / scales, out=new)
        new[self._others] = 0.0
        return new

    def __call__(self, u: Array) -> Array:
        """Apply the linear part to a vector of size about 1 that is zero but in the unknowns."""
        return self._at_scales(u, self._scales)

    def of_any(self, u: Array, size: float) -> Array:
        """Apply the linear part to the unknowns of a vector whose values have about that size."""
        unknowns = u * self.is_unknown if u[self._others].any() else u
        return self._at_scales(unknowns, self._scales / power_of_two_above(size))

    @cached_property
    def _sum_of_two(self) -> tuple[Array, Array, Array]:
        """Some data, their image, and how far that is from the sum of the images of two parts."""
        u, v = self.noise(), (1 + abs(self.noise())) * self.is_unknown
        image = self(whole := 3 * u + v)
        with np.errstate(all="ignore"):
            return whole, image, image - 3 * self(u) - self(v)

    def _sizes(self, *vectors: Array) -> Array:
        return np.max([self.layout.largest(vector) for vector in vectors], axis=0).clip(min=1e-300)

    @cached_property
    def accuracy(self) -> float:
        """The relative error of one stage."""
        data, image, defect = self._sum_of_two
        measured = (self.layout.largest(defect) / self._sizes(data, image)).max()
        return max(DOUBLE_PRECISION, 2 * self.stage.epsilon, float(measured))

    @property
    def change(self) -> float:
        """The largest share by which a stage changes random data."""
        data, image, _ = self._sum_of_two
        return float(abs(image - data).max() / (abs(data).max() or 1.0))

    @cached_property
    def nonlinearity(self) -> str:
        """The evidence that the step is not linear, or nothing if it is."""
        layout, (data, image, defect) = self.layout, self._sum_of_two
        if not np.isfinite(defect).all():
            return f"on random data it makes {layout.first_cell(~np.isfinite(defect))} NaN or infinite"
        sizes = self._sizes(data, image)
        rounding = _ROUNDINGS_IN_A_SUM * self.stage.epsilon * sizes
        if cell := self._worst(defect, _COARSEST * layout.largest(image - data) + rounding):
            return f"at {cell}, f(3 u + v) is not 3 f(u) + f(v) for random data"
        exactness = _INEXACT_BY_SOURCES * self.accuracy if self.has_sources else DOUBLE_PRECISION
        sources = layout.largest(self._sources) / self._scales
        for factor in _FACTORS:
            try:
                defect = self._at_scales(data, factor * self._scales) - image
            except CallFailed:
                if abs(factor) > 1:  # The code guards against a blow-up.
                    continue
                raise
            if cell := self._worst(defect, exactness * (sizes + sources / abs(factor))):
                return f"at {cell}, f({factor:.3g} u) is not {factor:.3g} f(u) for random data"
        return ""

    def _worst(self, defect: Array, tolerance: Array) -> str:
        """Name the cell in which a defect is furthest past the tolerance of its field, if it is anywhere."""
        if (self.layout.largest(defect) <= tolerance).all():
            return ""
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(abs(defect) / self.layout.by_cell(tolerance), nan=np.inf)
        return self.layout.cell(int(excess.argmax()))

    @cached_property
    def changes_with_time(self) -> bool:
        """True if the next pass of a program is another map, as when even and odd passes differ."""
        data, image, _ = self._sum_of_two
        stepper = self.stage.stepper
        self.stage(self.stage.start)
        stepper.tick()
        try:
            later = self(data) - self(0 * data)
        finally:
            stepper.rewind()
        return bool(self._worst(later - image, _ANOTHER_MAP * self.accuracy * self._sizes(data, image)))
