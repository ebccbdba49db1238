"""What the general searches may skip: parts that repeat others, and parts that have an energy."""

from functools import cached_property

from lwlab.numerics.places import Place
from lwlab.numerics.step import Step
from lwlab.numerics.step.essence import independent_steps
from lwlab.stability.proofs.energies import has_energy
from lwlab.stability.proofs.symmetry import has_like_axes


class Shortcuts:
    """`step` falls apart into the `independent` ones, and its closed box has those `cells`."""

    def __init__(self, step: Step, independent: list[Step], cells: tuple[int, int]) -> None:
        self._step, self._independent, self._cells = step, independent, cells
        self._is_bounded_twice = not any(step.is_periodic)

    @cached_property
    def has_like_axes(self) -> bool:
        """The second axis's sides, and the corner `[-1, 0]`, then repeat parts that come before them."""
        return self._is_bounded_twice and has_like_axes(self._step)

    @cached_property
    def proves_all(self) -> bool:
        return all(has_energy(each, self._cells) for each in self._independent)

    @cached_property
    def proved_axes(self) -> list[int]:
        """The axes whose sides have an energy, even if a corner has not. Any one proves the plane too."""
        if self.proves_all or not self._is_bounded_twice:
            return [0, 1] if self.proves_all else []
        tried = [0] if self.has_like_axes else [0, 1]
        proved = [axis for axis in tried if self._proves_sides(axis)]
        return [0, 1] if self.has_like_axes and proved else proved

    def proves(self, place: Place) -> bool:
        if place.kind == "corner":
            return self.proves_all
        return place.axis in self.proved_axes if place.kind == "side" else bool(self.proved_axes)

    def _proves_sides(self, axis: int) -> bool:
        strips = independent_steps(self._step.without_sides(1 - axis))
        return all(has_energy(each, self._cells) for each in strips)
