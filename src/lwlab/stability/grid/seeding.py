"""The noise that a twin gets, and the measure of how far its difference from the run has risen above that."""

import math
from itertools import compress

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.user_code.layout import Field
from lwlab.user_code.twins import Twins, finite, for_fields

_NOISE_POWER, _FAINT_POWER = 0.57, 0.75
"""Noise is the precision to the first power: 1e-9 in double precision, and 1e-4 in single. A difference below
the second power is not much more than rounding."""
_OUTGROWN = 100
"""The noise is scaled anew once a field has grown by this factor without its difference, as by a source."""
_PULLED_BACK_TO = 10
"""A difference is pulled back to this multiple of the noise, so that new noise does not drown its shape."""
_MOST_GAIN_OVER_OTHERS = 10
"""The difference in a field gains at most this many times as much in one pass as that in another. If it seems
to gain more, its unit was too small."""


class Seeding:
    """Puts noise into a twin, and measures how far its difference from the run has risen.

    The noise in each field is a share of its size at first, or when a source last raised that.
    """

    def __init__(self, twins: Twins) -> None:
        self._twins, self._is_at_rest, self._is_fresh = twins, False, False
        self._bases: dict[Field, float] = {}
        self._implied: dict[Field, float] = {}
        """The units of the fields that are far smaller than the others would make them."""
        self._pulled_back = self._norm_before = 0.0

    @property
    def noise(self) -> float:
        return self._twins.epsilon**_NOISE_POWER

    @property
    def units(self) -> Array:
        """What the difference in each field is measured by. It is infinite if the field has no size yet."""
        layout = self._twins.layout
        units = np.maximum(for_fields(layout, self._bases), for_fields(layout, self._implied))
        return np.where(units > 0, units, np.inf)

    @property
    def sizes(self) -> Array:
        """The size that each field has reached, or its unit if that is larger."""
        return np.maximum(self._twins.sizes, self.units)

    def disturb(self) -> None:
        """Give the twin new noise."""
        twins, layout, difference = self._twins, self._twins.layout, self._twins.placed
        if self._is_at_rest != (is_at_rest := not twins.sizes[twins.is_array].any()):
            self._is_at_rest, self._bases, self._implied, difference = is_at_rest, {}, {}, 0 * difference
        for field, size in zip(layout.fields, twins.sizes + is_at_rest, strict=True):
            self._bases[field] = self._bases.get(field) or size
        difference = self._rescaled(difference)
        self._norm_before = max(self.noise, (layout.largest(difference) / self.units).max())
        noise = twins.noise(self.noise * for_fields(layout, self._bases))
        if self._is_fresh:  # White noise holds little of a wide mode that already grows in the run.
            noise += self.noise * np.nan_to_num(twins.state, posinf=0.0, neginf=0.0) * (noise != 0)
        noise *= math.exp(-self._pulled_back)  # At its full size, it would make any slow rise start over.
        twins.place(difference + twins.keeping_signs(noise, difference))

    def _rescaled(self, difference: Array) -> Array:
        """Pull a difference back before it feels the curvature of the step. Let it out again as it falls."""
        share = (self._twins.layout.largest(difference) / self.sizes).max()
        if share > math.sqrt(self.noise):
            shrinking = math.log(share / (_PULLED_BACK_TO * self.noise))
        elif share < self.noise:
            shrinking = max(-self._pulled_back, math.log(share / self.noise) if share else -math.inf)
        else:
            return difference
        self._pulled_back += shrinking
        return difference * math.exp(-shrinking) if share else difference

    def measure(self, passes: int) -> tuple[float, Array]:
        """Return the log of the factor by which the difference exceeds the noise, and its shape in units."""
        twins, layout = self._twins, self._twins.layout
        largest, bases = layout.largest(twins.placed), for_fields(layout, self._bases)
        is_faint = largest < twins.sizes * max(self.noise / _OUTGROWN, twins.epsilon**_FAINT_POWER)
        is_outgrown = is_faint & twins.is_array & (twins.sizes > _OUTGROWN * bases) & (bases > 0)
        if is_outgrown.any() and not self._is_at_rest:
            self._bases = dict(zip(layout.fields, twins.sizes, strict=True))
            self._pulled_back, self._is_fresh = 0.0, True
        else:
            self._imply_units(largest, passes == 1 or self._is_fresh)
            self._is_fresh = False
        error = finite(layout.scaled(twins.placed, 1 / self.units))  # It may overflow.
        if not (norm := abs(error).max()):
            return 0.0, error
        return max(0.0, self._pulled_back + math.log(norm) - math.log(self.noise)), error / norm

    def _imply_units(self, largest: Array, is_one_pass: bool) -> None:
        """Give a field a larger unit if it has none, or if its difference seems to outgrow all others."""
        norms, has_unit = largest / self.units, np.isfinite(self.units)
        others = norms[has_unit & self._twins.is_array]
        usual = max(self._norm_before, others.min() if others.size else 0.0)
        needs_unit = ~has_unit | (is_one_pass & (norms > _MOST_GAIN_OVER_OTHERS * usual))
        for field, size in compress(zip(self._twins.layout.fields, largest, strict=True), needs_unit):
            if size:
                self._implied[field] = size / usual
