"""The results of a list of points, for each kind of study."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from lwlab.analysis.budget import TERMS, energy_budget
from lwlab.analysis.convergence import error_norms
from lwlab.analysis.energy import check_statements
from lwlab.analysis.growth import summarize
from lwlab.analysis.statements import STATEMENTS
from lwlab.numerics.corner_sweep import march_corners
from lwlab.numerics.initial import cell_averages
from lwlab.numerics.march import Engine, Initial, Run
from lwlab.numerics.progress import with_progress
from lwlab.sweep.costs import fields_at_once
from lwlab.sweep.points import Points

Values = dict[str, Any]

STATEMENT_NAMES = list(dict.fromkeys(statement.name for statement in STATEMENTS))
CHECK_COLUMNS = ("applies", "worst_case", "holds", "paper_constant", "best_constant")
DIMENSIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("l2", "linf", "log10_l2", "log10_linf"), ("step",)),
    **dict.fromkeys(("snapshot_step", "u_exponent"), ("snapshot",)),
    "u": ("snapshot", "x", "y"),
    **dict.fromkeys(CHECK_COLUMNS, ("statement",)),
    **dict.fromkeys(("budget_step", *TERMS), ("sample",)),
}
"""The dimensions that a result has besides the point. All other results are scalars."""


def compute(
    points: Points, indices: np.ndarray, engine: Engine, threads: int = 1, predict: bool = True
) -> dict[str, np.ndarray]:
    """Each result as an array whose first axis follows the sorted `indices`. NaN pads what is shorter."""
    sizes = dimension_sizes(points, indices)
    scalars: dict[str, list[Any]] = {}
    arrays: dict[str, np.ndarray] = {}
    results = enumerate(_Computation(points, engine, threads, predict).results(indices))
    for row, values in with_progress(results, lambda done: f"point {done[0] + 1} of {indices.size}"):
        for name, value in values.items():
            if name not in DIMENSIONS:
                scalars.setdefault(name, []).append(value)
                continue
            if name not in arrays:
                shape = (indices.size, *(sizes[dimension] for dimension in DIMENSIONS[name]))
                arrays[name] = np.full(shape, np.nan if value.dtype.kind == "f" else 0, value.dtype)
            arrays[name][row][tuple(map(slice, value.shape))] = value
    return {name: np.array(column) for name, column in scalars.items()} | arrays


def dimension_sizes(points: Points, indices: np.ndarray) -> dict[str, int]:
    study = points.study
    nx, ny, steps = (
        int(points.columns[name][indices].max()) if study.marches else 0 for name in ("nx", "ny", "steps")
    )
    fixed = {"snapshot": study.snapshots, "statement": len(STATEMENT_NAMES), "sample": study.budget}
    return {"step": steps + 1, "x": nx, "y": ny, **fixed}


def evenly_spaced(steps: int, count: int) -> list[int]:
    """
    >>> evenly_spaced(100, 1), evenly_spaced(100, 3)
    ([100], [0, 50, 100])
    """
    return np.rint(np.linspace(steps, 0, count))[::-1].astype(int).tolist()


class _Computation:
    def __init__(self, points: Points, engine: Engine, threads: int, predict: bool) -> None:
        self.points, self.study = points, points.study
        self.engine, self.threads, self.predict = engine, threads, predict
        self._fields: dict[Any, np.ndarray] = {}

    def results(self, indices: np.ndarray) -> Iterator[Values]:
        kinds = {
            "growth": self._growth,
            "convergence": self._convergence,
            "spectrum": self._spectrum,
            "energy": self._energy,
        }
        for group in self.points.groups(indices):
            yield from kinds[self.study.kind](group)

    def _initial(self, i: int) -> Initial:
        """A small field is kept for the next points. A large one is left for the solver to make and free."""
        grid, alpha, beta = (
            self.points.grid(i),
            self.points.columns["alpha"][i],
            self.points.columns["beta"][i],
        )
        make = partial(self.study.initial.field, grid, alpha, beta)
        if math.prod(grid.shape) > 50_000:
            return make
        if (key := (grid, alpha > 0, beta > 0)) not in self._fields:
            self._fields[key] = make()
        return self._fields[key]

    def _runs(self, group: np.ndarray, keep_last: bool = False) -> Iterator[tuple[Run, Values]]:
        grid, steps = self.points.grid(group[0]), int(self.points.columns["steps"][group[0]])
        snapshots = evenly_spaced(steps, self.study.snapshots)
        methods = [self.points.method(i) for i in group]
        keep = [*snapshots, steps] if keep_last else snapshots
        for run in march_corners(
            methods, self._initial(group[0]), grid.shape, steps, keep, self.engine, self.threads
        ):
            l2 = run.scaled_l2 * math.sqrt(grid.cell_area)
            values = {"l2": run.unscale(l2), "linf": run.unscale(run.scaled_linf)}
            values |= {"log10_l2": run.log10(l2), "log10_linf": run.log10(run.scaled_linf)}
            yield run, values | (_snapshots(run, snapshots) if snapshots else {})

    def _growth(self, group: np.ndarray) -> Iterator[Values]:
        predictions = self._predictions(group) if self.predict else [{}] * group.size
        for (_, values), prediction in zip(self._runs(group), predictions, strict=True):
            ends = {"l2_initial": values["l2"][0], "l2_final": values["l2"][-1]}
            yield ends | vars(summarize(values["log10_l2"], values["log10_linf"])) | prediction | values

    def _convergence(self, group: np.ndarray) -> Iterator[Values]:
        grid, method = self.points.grid(group[0]), self.points.method(group[0])
        a, b, dt, steps = (self.points.columns[name][group[0]] for name in ("a", "b", "dt", "steps"))
        profile = self.study.initial.profile(grid)
        assert profile is not None
        exact = cell_averages(profile, grid, (a * steps * dt, b * steps * dt), method.geometry)
        for part in np.array_split(group, math.ceil(group.size / fields_at_once(exact.size))):
            for run, values in self._runs(part, keep_last=True):
                yield error_norms(run.field(steps), exact, grid.cell_area) | values

    def _predictions(self, group: np.ndarray) -> Iterator[Values]:
        from lwlab.analysis.report import predictions

        return predictions(self.points.method(group[0]), self.points.columns["corner"][group].tolist())

    def _spectrum(self, group: np.ndarray) -> Iterator[Values]:
        from lwlab.analysis.report import spectra

        return spectra(self.points.method(group[0]), self.points.columns["corner"][group].tolist())

    def _energy(self, group: np.ndarray) -> Iterator[Values]:
        for i in group:
            method = self.points.method(i)
            checks = {check.statement: asdict(check) for check in check_statements(method, self.study.box)}
            absent = dict.fromkeys(CHECK_COLUMNS, math.nan) | {"applies": False, "holds": False}
            values = {
                column: np.array([checks.get(name, absent)[column] for name in STATEMENT_NAMES])
                for column in CHECK_COLUMNS
            }
            if self.study.budget:
                steps = evenly_spaced(int(self.points.columns["steps"][i]), self.study.budget)
                values["budget_step"] = np.array(steps)
                values |= energy_budget(method, self._initial(i), steps, self.engine)
            yield values


def _snapshots(run: Run, steps: list[int]) -> Values:
    """The true fields, except that one out of the range of doubles keeps a power of two apart."""
    size = run.exponent[steps] + np.frexp(run.scaled_linf[steps])[1]
    apart = np.where(abs(size) > 900, size, 0)
    fields = [
        np.ldexp(run.scaled_fields[n], run.exponent[n] - power) for n, power in zip(steps, apart, strict=True)
    ]
    return {"snapshot_step": np.array(steps), "u_exponent": apart, "u": np.array(fields)}
