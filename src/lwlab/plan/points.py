"""A study's points: the product of its axes, as columns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lwlab.config.functions import NamedFunction
from lwlab.config.study import Study
from lwlab.numerics.code.own_code import USUAL_CFL, OwnCode
from lwlab.numerics.discretization import Discretization
from lwlab.numerics.edge_rules import Extrapolation
from lwlab.numerics.grid import Grid
from lwlab.numerics.method import Method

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


class Points:
    """Point `i` is entry `i` of the study's cube, flattened."""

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
        nx, ny = self._components("grid")
        flow = self._flow(dx=self.study.domain[0] / nx, dy=self.study.domain[1] / ny)
        dt = flow.pop("dt")
        given = {name: self.along(name) for name in self.study.axes if name not in ("grid", "velocity")}
        named = {name: given[name] for name in self.study.parameters}
        known = self._own_geometry() | given | self._outflow() | flow | {"nx": nx, "ny": ny} | named
        time = {"dt": dt, "steps": self._steps(dt)} if self.study.marches else {}
        return {name: known[name] for name in LEADING_COLUMNS} | time | known

    @cached_property
    def shown_parameters(self) -> Columns:
        """With NaN for those that have no meaning, or that change along the axis which is solved for."""
        empty = [name for name in self.study.unused_axes if name in self.parameters]
        if self._lacks_flow:
            empty += [name for name in ("a", "b", "alpha", "beta") if name not in self.study.axes]
        if self.study.solved:
            place = list(self.study.axes).index(self.study.solve_for)
            sampled = Points(self.study.with_samples()).parameters
            empty += [name for name, values in sampled.items() if values.shape[place] > 1]
        return self.parameters | dict.fromkeys(empty, self._constant(np.nan))

    def _constant(self, value: Any) -> np.ndarray:
        return np.full([1] * len(self.shape), value)

    @property
    def _lacks_flow(self) -> bool:
        return bool({"velocity", "angle"} & set(self.study.unused_axes))

    def _own_geometry(self) -> Columns:
        """That of each function of own code, unless the study has an axis for it."""
        if "geometry" in self.study.axes:
            return {}
        found = [self.study.own_geometries.get(each.name, "quarter") for each in self.study.values("scheme")]
        return {"geometry": self._constant(found[0]) if len(set(found)) == 1 else self.along("scheme", found)}

    def _outflow(self) -> Columns:
        """Both columns, from whichever of `extrapolation` and `outflow` was given. Own code has no rules."""
        if self.study.code:
            return {"extrapolation": self._constant(np.nan)} | dict.fromkeys(
                ("outflow", "inflow"), self._constant("")
            )
        if "extrapolation" in self.study.axes:
            names = [f"extrapolation-{order}" for order in self.study.values("extrapolation")]
            return {"outflow": self.along("extrapolation", names)}
        orders = [
            each.function.order if isinstance(each.function, Extrapolation) else math.nan
            for each in self.study.values("outflow")
        ]
        return {"extrapolation": self.along("outflow", orders)}

    def _components(self, axis: str) -> list[np.ndarray]:
        return [self.along(axis, part) for part in zip(*self.study.values(axis), strict=True)]

    def _flow(self, dx: np.ndarray, dy: np.ndarray) -> Columns:
        """The velocity, the time step and the Courant numbers, from whichever of them were given."""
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
            return np.minimum(np.rint(self.study.final_time / dt), 2**53).astype(int)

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

    @property
    def group_size(self) -> int:
        """Own code is read anew for each value of `corner`, so there nothing is shared."""
        return 1 if self.study.code else self.shape[-1]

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

    def method(self, i: int) -> Method:
        study, values = self.study, self.values_at(i)
        arguments: dict[str, Any] = {
            name: value.function if isinstance(value, NamedFunction) else value
            for name, value in values.items()
            if study.axes[name].axis.is_argument
        }
        arguments |= {
            "alpha": self.value("alpha", i),
            "beta": self.value("beta", i),
            "dimensions": study.dimensions,
        }
        parameters = {name: values[name] for name in study.parameters}
        if study.code:
            code = OwnCode(
                arguments.pop("scheme"),
                is_rhs=study.code == "rhs",
                fields=study.fields,
                grid=self.grid(i).shape,
                cfl=self.value("cfl", i),
                parameters=parameters,
                has_flow=study.has_flow,
                readings=study.readings,
                **arguments,
            )
            return code if code.gets_step_size else replace(code, cfl=USUAL_CFL)  # It only sets the clock.
        method = Discretization(corner_weights=study.corner_weights, **arguments)
        parameters = method.taken(parameters)
        return replace(method, parameters=parameters) if parameters else method

    def weights_method(self, i: int) -> Discretization:
        """For code that only studies of weights reach."""
        method = self.method(i)
        assert isinstance(method, Discretization)
        return method

    def methods(self, group: np.ndarray) -> list[Method]:
        first = self.method(group[0])
        if isinstance(first, OwnCode):
            return [first]
        return [first, *map(first.with_corner, self.column("corner", group[1:]).tolist())]

    def extremes(self) -> list[int]:
        """A point for each value of the discrete axes, at both ends of each continuous one but `corner`."""
        sweeps = list(self.study.axes.values())[:-1]
        places = [
            sorted({0, size - 1}) if sweep.axis.scale == "continuous" else range(size)
            for sweep, size in zip(sweeps, self.shape, strict=False)
        ]
        return np.ravel_multi_index(np.ix_(*places, [0]), self.shape).ravel().tolist()
