"""A study's points: the product of its axes, as columns."""

import hashlib
import json
import math
from functools import cached_property
from typing import Any

import numpy as np

from lwlab.numerics.discretization import Discretization
from lwlab.numerics.grid import Grid
from lwlab.sweep.config import Study
from lwlab.sweep.user_files import identify

PARAMETERS = ("geometry", "scheme", "nx", "ny", "a", "b", "cfl", "alpha", "beta", "corner", "extrapolation")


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
        self.shape = tuple(len(axis.values) for axis in study.axes.values())
        self.size = math.prod(self.shape)

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """The coordinate of each axis."""
        names: dict[str, Any] = {
            "scheme": lambda scheme: scheme.name,
            "grid": lambda shape: "{}x{}".format(*shape),
            "velocity": lambda pair: "({}, {})".format(*(repr(x).removesuffix(".0") for x in pair)),
        }
        return {
            name: np.array(list(map(names[name], axis.values)) if name in names else axis.values)
            for name, axis in self.study.axes.items()
        }

    @cached_property
    def sparse(self) -> dict[str, np.ndarray]:
        """Each parameter as an array that broadcasts to the cube, of length 1 where it does not vary."""
        study, names = self.study, list(self.study.axes)

        def along(name: str, values: Any = None) -> np.ndarray:
            shape = [-1 if other == name else 1 for other in names]
            return np.reshape(self.labels[name] if values is None else values, shape)

        nx, ny = (along("grid", sizes) for sizes in zip(*study.grid.values, strict=True))
        dx, dy = study.domain[0] / nx, study.domain[1] / ny
        if study.courant:
            # Only the direction of the flow is given. Unit speed fixes the time step.
            alpha, beta = along("alpha"), along("beta")
            cfl, dt = np.hypot(alpha, beta), np.hypot(alpha * dx, beta * dy)
            a, b = (shift / np.where(dt > 0, dt, 1.0) for shift in (alpha * dx, beta * dy))
        else:
            if "angle" in names:
                a, b = sine(along("angle") + 90), sine(along("angle"))
            else:
                a, b = (along("velocity", part) for part in zip(*study.axes["velocity"].values, strict=True))
            cfl = along("cfl")
            dt = cfl / np.hypot(a / dx, b / dy)
            alpha, beta = a * dt / dx, b * dt / dy

        with np.errstate(divide="ignore", over="ignore"):
            steps = (
                np.rint(study.final_time / dt) if study.final_time else np.full([1] * len(names), study.steps)
            )
        given = {name: along(name) for name in ("geometry", "scheme", "corner", "extrapolation")}
        derived = {"nx": nx, "ny": ny, "a": a, "b": b, "cfl": cfl, "alpha": alpha, "beta": beta}
        columns = {name: (given | derived)[name] for name in PARAMETERS}
        return columns | ({"dt": dt, "steps": np.minimum(steps, 2**53).astype(int)} if study.marches else {})

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        return {name: self.flatten(values) for name, values in self.sparse.items()}

    def flatten(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.shape).ravel()

    def groups(self, indices: np.ndarray) -> list[np.ndarray]:
        """Cut sorted indices into runs of points that differ in `corner` alone."""
        return np.split(indices, np.flatnonzero(np.diff(indices // self.shape[-1])) + 1)

    def grid(self, i: int) -> Grid:
        return Grid(int(self.columns["nx"][i]), int(self.columns["ny"][i]), *self.study.domain)

    def method(self, i: int) -> Discretization:
        keys = ("alpha", "beta", "geometry", "corner", "extrapolation")
        scheme = next(each for each in self.study.scheme.values if each.name == self.columns["scheme"][i])
        return Discretization(
            **{key: self.columns[key][i].item() for key in keys},
            scheme=scheme.weights,
            corner_weights=self.study.corner_weights,
        )

    @cached_property
    def settings(self) -> dict[str, Any]:
        """What all points share, and their results depend on."""
        study = self.study
        shared: dict[str, Any] = {
            "kind": study.kind,
            "domain": study.domain,
            "corner_weights": study.corner_weights,
        }
        if study.marches:
            shared |= {"initial": study.initial.describe(study.domain), "snapshots": study.snapshots}
        return shared | ({"box": study.box, "budget": study.budget} if study.kind == "energy" else {})

    def keys(self, salt: str, indices: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A 64-bit name for each point's result, from `salt` and all else that the result depends on."""

        def digest(data: bytes) -> bytes:
            return hashlib.blake2b(data, digest_size=8).digest()

        texts = {
            "geometry": self.study.geometry.values,
            "scheme": [identify(scheme.weights) for scheme in self.study.scheme.values],
        }
        rows = np.empty((self.size, len(self.sparse)), "<u8")
        for column, (name, values) in enumerate(self.sparse.items()):
            data = (
                b"".join(digest(x.encode()) for x in texts[name])
                if name in texts
                else values.astype("<f8").tobytes()
            )
            rows[:, column] = self.flatten(np.frombuffer(data, "<u8").reshape(values.shape))
        shared = digest(json.dumps([salt, self.settings]).encode())
        return np.frombuffer(b"".join(digest(shared + row.tobytes()) for row in rows[indices]), "<u8")
