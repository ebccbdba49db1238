"""A study's points: the product of its axes, as columns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lwlab.config.keys.axes import axis_named
from lwlab.config.keys.functions import NamedFunction
from lwlab.config.keys.sweeps import Sweep
from lwlab.config.study import Study
from lwlab.numerics.grid import Grid
from lwlab.numerics.operator import Method, Operator
from lwlab.numerics.stencils import Array
from lwlab.stability.analysis import Analysis
from lwlab.stability.earlier_runs import EarlierRuns

if TYPE_CHECKING:
    from lwlab.plan.kind import Work

Columns = dict[str, np.ndarray]

LEADING_COLUMNS = "geometry scheme nx ny a b cfl alpha beta corner extrapolation".split()
"""Every table starts with these. Any other axis follows the results."""


def sine(degrees: np.ndarray) -> np.ndarray:
    """Exactly zero on the axes, and of exactly the same size on all diagonals.

    >>> sine(np.array([180.0, 225.0, 315.0])).tolist() == [0.0, -np.sin(np.pi / 4), -np.sin(np.pi / 4)]
    True
    """
    folded = (degrees + 90) % 360 - 90
    return np.sin(np.radians(np.where(folded > 90, 180 - folded, folded))) + 0.0


class Points(ABC):
    """Point `i` is entry `i` of the study's cube, flattened.

    Each form of method has a subclass in `forms`.
    """

    shares_corner = False
    """True if `corner` is a factor on lwlab's own ghost cells, so that its values share runs and analysis."""
    has_slow_verdicts = False
    """True if a thorough verdict takes so long that searches and maps start with quick ones."""
    has_any_unit = False
    """True if `cfl` may be a time step in physical units."""
    reading_states = 0
    """How many states of temporaries it takes to find a point's step, beside one for each field."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.shape = tuple(len(sweep.values) for sweep in study.axes.values())
        self.size = math.prod(self.shape)
        self.warnings: dict[str, str] = {}
        """What the checks have found that is no mistake, by key."""

    def along(self, axis: str, values: Sequence[Any] | np.ndarray | None = None) -> np.ndarray:
        """One value for each of an axis, by default its label, shaped to broadcast to the cube."""
        shape = [-1 if other == axis else 1 for other in self.study.axes]
        return np.reshape(self.study.axes[axis].labels if values is None else values, shape)

    @cached_property
    def parameters(self) -> Columns:
        """Each parameter as an array that broadcasts to the cube, of length 1 where it does not vary."""
        nx, ny = self._cell_counts()
        flow = self._flow(*self._cell_sizes())
        dt = flow.pop("dt")
        if self.study.step != "cfl" and self.study.step in self.study.parameters:
            dt = self.along(self.study.step)
        given = {name: self.along(name) for name in self.study.axes if name not in ("grid", "velocity")}
        named = {name: given[name] for name in self.study.parameters}
        without_axes = {"corner": self._constant(np.nan), "integrator": self._constant("euler")}
        known = without_axes | given | self._boundary_columns() | flow | {"nx": nx, "ny": ny} | named
        time = {"dt": dt, "steps": self._steps(dt)} if self.study.marches else {}
        return {name: known[name] for name in LEADING_COLUMNS} | time | known

    @cached_property
    def shown_parameters(self) -> Columns:
        """The parameters, with NaN for any that has no meaning or changes along the solved axis."""
        empty = [name for name in self.study.unused_axes if name in self.parameters]
        if self._lacks_flow:
            empty += [name for name in ("a", "b", "alpha", "beta") if name not in self.study.axes]
        if not self.study.found.is_one_size:
            empty += [name for name in ("nx", "ny") if name not in self.study.axes]
        if self.study.solved:
            place = list(self.study.axes).index(self.study.solve_for)
            sampled = self.sampled().parameters
            empty += [name for name, values in sampled.items() if values.shape[place] > 1]
        return self.parameters | dict.fromkeys(empty, self._constant(np.nan))

    def _constant(self, value: Any) -> np.ndarray:
        return np.full([1] * len(self.shape), value)

    @property
    def _lacks_flow(self) -> bool:
        return bool({"velocity", "angle"} & set(self.study.unused_axes))

    def _cell_counts(self) -> list[np.ndarray]:
        return self._components("grid")

    def _cell_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        nx, ny = self._cell_counts()
        return self.study.domain[0] / nx, self.study.domain[1] / ny

    def _components(self, axis: str) -> list[np.ndarray]:
        return [self.along(axis, part) for part in zip(*self.study.values(axis), strict=True)]

    def _flow(self, dx: np.ndarray, dy: np.ndarray) -> Columns:
        """The velocity, the time step and the Courant numbers, from whichever of them were given."""
        if self.study.form.is_program:
            return dict.fromkeys(("a", "b", "cfl", "alpha", "beta", "dt"), self._constant(np.nan))
        if "courant" in self.study.given:
            # Only the direction of the flow is given. Unit speed fixes the time step.
            alpha, beta = self.along("alpha"), self.along("beta")
            cfl, dt = np.hypot(alpha, beta), np.hypot(alpha * dx, beta * dy)
            a, b = (shift / np.where(dt > 0, dt, 1.0) for shift in (alpha * dx, beta * dy))
        else:
            a, b = self._velocity()
            cfl = self.along("cfl")
            dt = cfl / np.hypot(a / dx, b / dy)
            alpha, beta = a * dt / dx, b * dt / dy
            dt = cfl * dx if self._lacks_flow else dt
        return {"a": a, "b": b, "cfl": cfl, "alpha": alpha, "beta": beta, "dt": dt}

    def _velocity(self) -> list[np.ndarray]:
        if "angle" in self.study.axes:
            return [sine(self.along("angle") + 90), sine(self.along("angle"))]
        return self._components("velocity")

    def _steps(self, dt: np.ndarray) -> np.ndarray:
        if not self.study.final_time:
            return np.full([1] * dt.ndim, self.study.steps)
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(np.rint(np.nan_to_num(self.study.final_time / dt)), 2**53).astype(int)

    def pick(self, values: np.ndarray, indices: np.ndarray | int) -> np.ndarray:
        """The entries at some points of an array that broadcasts to the cube, without expanding it."""
        return np.broadcast_to(values, self.shape).flat[indices]

    def column(self, name: str, indices: np.ndarray) -> np.ndarray:
        return self._at_every_point[name].flat[indices]

    def value(self, name: str, i: int) -> Any:
        return self._at_every_point[name].item(i)

    @cached_property
    def _at_every_point(self) -> Columns:
        return {name: np.broadcast_to(values, self.shape) for name, values in self.parameters.items()}

    def cells(self, indices: np.ndarray) -> np.ndarray:
        return self.pick(self.parameters["nx"] * self.parameters["ny"], indices)

    def stored_cells(self, indices: np.ndarray) -> tuple[int, ...]:
        """Return the cells along each axis of the largest field at any of those points."""
        extra = np.max([(0, 0), *self.study.all_fields.values()], axis=0)
        largest = [self.column(name, indices).max() for name in ("nx", "ny")]
        return tuple(map(int, largest + extra))

    @property
    def group_size(self) -> int:
        return self.shape[-1] if self.shares_corner else 1

    def group_of(self, indices: np.ndarray) -> np.ndarray:
        """Points that differ in `corner` alone are one group, and share most of their work."""
        return indices // self.group_size

    def groups(self, indices: np.ndarray) -> list[np.ndarray]:
        """Sorted indices, cut into their groups."""
        return np.split(indices, np.flatnonzero(np.diff(self.group_of(indices))) + 1)

    def grid(self, i: int) -> Grid:
        return Grid(self.value("nx", i), self.value("ny", i), *self.study.domain)

    def values_at(self, i: int) -> dict[str, Any]:
        places = zip(self.study.axes.items(), np.unravel_index(i, self.shape), strict=True)
        return {name: sweep.values[index] for (name, sweep), index in places}

    def sampled(self) -> Self:
        """Return the points with the axis that is solved for as an axis like the others."""
        return type(self)(self.study.with_samples())

    def at(self, values: Mapping[str, Any]) -> Self:
        """Return a study of one point, which may lie between these. `values` may add parameters."""
        axes = {name: Sweep(sweep.axis, (values[name],), False) for name, sweep in self.study.axes.items()}
        study = replace(self.study, axes=axes)
        for name in values.keys() - axes.keys():
            study = study.with_axis(Sweep(axis_named(name, [name]), (values[name],), False))
        return type(self)(study)

    def _arguments(self, i: int) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the arguments that every form of method takes at a point, and the parameters there."""
        study, values = self.study, self.values_at(i)
        arguments: dict[str, Any] = {
            name: value.function if isinstance(value, NamedFunction) else value
            for name, value in values.items()
            if study.axes[name].axis.is_argument
        }
        if not study.form.is_program:
            arguments.update(
                alpha=self.value("alpha", i), beta=self.value("beta", i), dimensions=study.dimensions
            )
        return arguments, {name: values[name] for name in study.parameters}

    def operator(self, i: int) -> Operator:
        return self.method(i).operator(self.grid(i).shape)

    def corners(self, group: np.ndarray) -> list[float]:
        """List the factors on lwlab's own corner at those points. Own code has no such corner."""
        return self.column("corner", group).tolist() if self.shares_corner else [1.0] * len(group)

    def operators(self, group: np.ndarray) -> list[Operator]:
        first = self.operator(group[0])
        return [first, *map(first.with_corner, self.corners(group[1:]))]

    def extremes(self) -> list[int]:
        """A point for each value of the discrete axes, at both ends of each continuous one but `corner`."""
        places = [
            [0] if name == "corner" else sorted({0, size - 1}) if sweep.is_numeric else range(size)
            for (name, sweep), size in zip(self.study.axes.items(), self.shape, strict=True)
        ]
        return np.ravel_multi_index(np.ix_(*places), self.shape).ravel().tolist()

    def step_size(self, i: int) -> float:
        """Return the step size at a point, or NaN if the method has none."""
        return self.value("cfl", i) if self.study.step else math.nan

    def is_in_time(self, i: int) -> bool:
        """True if the step size is a time step. A search may also call a viscosity its step."""
        return True

    def search_start(self, i: int) -> float:
        """Return the value from which a search goes outward, or NaN if it takes the usual samples."""
        return math.nan

    def derived_step(self, i: int, size: float) -> str:
        """Say what a script makes of that step size, if it derives its own `dt` from it."""
        return ""

    # What each form of method supplies.

    @abstractmethod
    def method(self, i: int) -> Method: ...

    @abstractmethod
    def stability(
        self, i: int, effort: float = 1.0, is_thorough: bool = True, earlier_runs: EarlierRuns | None = None
    ) -> Analysis:
        """Start the analysis of a point. Unless it `is_thorough`, the slow searches are left out.

        The analyses of one search for a limit share their `earlier_runs`.
        """

    @abstractmethod
    def fingerprint(self, i: int) -> Any:
        """Summarise what the user's functions do at a point. Return None if all functions are lwlab's."""

    @abstractmethod
    def checked(self) -> "Points":
        """Return these points with what checking their methods has found, or raise a `KeyMistake`."""

    @abstractmethod
    def findings(self, is_brief: bool = False) -> list[str]:
        """Describe the methods, in the lines that `lwlab check` prints, or in the first few of them."""

    @abstractmethod
    def defining_columns(self, i: int) -> list[str]:
        """List the columns that tell the method of a point, apart from the parameters."""

    @abstractmethod
    def _boundary_columns(self) -> Columns:
        """Return those of `geometry`, `extrapolation`, `outflow` and `inflow` that are no axes."""

    @abstractmethod
    def verdict_seconds(self, work: "Work") -> Array:
        """Estimate the time of the analysis of each point's group."""

    @abstractmethod
    def search_seconds(self, work: "Work", verdicts: int) -> Array:
        """Estimate the time of a threshold search that takes so many verdicts."""

    def reading_seconds(self, work: "Work") -> Array | float:
        """Estimate the time that it takes to find each point's step."""
        return 0.0
