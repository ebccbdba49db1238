"""What is stored already, and which batches compute the rest.

Each point's result has a key (`Points.keys`), each store lists the keys that it holds, and a store is
named after that list. So a stored point is found again however the sweep around it has changed.
"""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.numerics.march import Engine
from lwlab.sweep import costs
from lwlab.sweep.batches import pack
from lwlab.sweep.checks import checked_points
from lwlab.sweep.config import Config, Study
from lwlab.sweep.points import Points
from lwlab.sweep.provenance import code_digest, digest
from lwlab.sweep.reading import ConfigError
from lwlab.sweep.seal import FORMAT_VERSION, StoreError, verify

TABLES = {
    "growth": ["growth.csv", "disagreements.csv"],
    "convergence": ["convergence.csv", "convergence.tex"],
    "spectrum": ["spectrum.csv"],
    "energy": ["energy.csv"],
}


@dataclass(frozen=True)
class Task:
    """What a job needs to know about its study. It is small, since Snakemake sends it to every job."""

    name: str
    study: Study = field(repr=False)
    engine: Engine
    code: str

    def keys(self, points: Points, indices: np.ndarray | slice = slice(None)) -> np.ndarray:
        return points.keys(f"{FORMAT_VERSION} {self.engine} {self.code}", indices)


@dataclass(frozen=True, eq=False)
class Batch:
    task: Task
    plan: str
    indices: np.ndarray = field(repr=False)
    seconds: float
    mem_mb: int
    threads: int

    def minutes(self, attempt: int = 1) -> int:
        """A time limit: thrice the estimate, for slower nodes, and four times more on each retry."""
        return math.ceil((5 + 3 * self.seconds / 60) * 4 ** (attempt - 1))


class StudyPlan:
    """The stores of one study: `batches` by name, the `stores` that hold its points, and the `unused`."""

    def __init__(self, name: str, config: Config) -> None:
        study = config.studies[name]
        self.task = Task(name, study, config.engine, code_digest("numerics"))
        self.folder = config.results / name
        self.points = checked_points(name, study, config.limits)
        self._batch_seconds = config.batch_seconds
        self._keys = self.task.keys(self.points)
        self._id = digest(self._keys.tobytes(), str(config.batch_seconds))

        self.damaged: dict[Path, str] = {}
        self._seals = {
            path: seal for path in sorted(self.folder.glob("runs/*.zarr")) if (seal := self._seal(path))
        }
        self.batches: dict[str, Batch] = {}
        self.stores: list[Path] = []
        self._assign()
        self.to_remake = self._outdated()

    def _seal(self, path: Path) -> dict[str, Any] | None:
        try:
            return verify(path, thorough=False)
        except StoreError as error:
            self.damaged[path] = str(error)
            return None
        except NotImplementedError as error:
            raise ConfigError(
                f"study {self.task.name!r}, key 'results': {error}, or use another folder"
            ) from None

    def _assign(self) -> None:
        held = {path: np.frombuffer(bytes.fromhex(seal["keys"]), "<u8") for path, seal in self._seals.items()}
        order = np.argsort(self._keys)
        sorted_keys = self._keys[order]
        stored, inherited = np.zeros((2, self.points.size), bool)
        for path, keys in held.items():
            found = order[np.searchsorted(sorted_keys, keys).clip(max=order.size - 1)]
            indices = found[self._keys[found] == keys]
            if not stored[indices].all():
                self.stores.append(path)
                stored[indices] = True
            inherited[indices] |= self._seals[path]["plan"] != self._id

        # The cuts ignore what this same plan has finished. Batches thus keep their names while their
        # siblings land, which a cluster job relies on when it plans again on its node.
        for block in pack(self.points, self.task.engine, np.flatnonzero(~inherited), self._batch_seconds):
            indices = block if self._path(block) in self.stores else block[~stored[block]]
            if indices.size:
                self.batches[self._path(indices).stem] = self._batch(indices)
        self.stores = sorted({*self.stores, *(self.folder / f"runs/{name}.zarr" for name in self.batches)})

    def _path(self, indices: np.ndarray) -> Path:
        return self.folder / f"runs/{digest(self._keys[indices].tobytes())}.zarr"

    def _batch(self, indices: np.ndarray) -> Batch:
        arguments = self.points, self.task.engine, indices
        seconds = costs.START_SECONDS + float(costs.seconds(*arguments).sum())
        return Batch(
            self.task, self._id, indices, seconds, costs.memory_mb(*arguments), costs.threads(*arguments)
        )

    @property
    def pending(self) -> list[Batch]:
        return [batch for batch in self.batches.values() if self._path(batch.indices) not in self._seals]

    @property
    def unused(self) -> list[Path]:
        """Stores with no point of the study as it is now, and what killed jobs have left."""
        runs = {*self._seals, *self.damaged} - set(self.stores)
        return sorted([*runs, *self.folder.glob("runs/.*.partial-*"), *self.folder.glob(".*.partial-*")])

    @property
    def tables(self) -> list[Path]:
        return [self.folder / name for name in TABLES[self.task.study.kind]]

    @property
    def targets(self) -> list[str]:
        return [str(path) for path in (self.folder / "sweep.zarr", *self.tables, self.folder / "figures")]

    @cached_property
    def cube_digest(self) -> str:
        """It changes whenever `sweep.zarr` or a table would."""
        axes = {
            name: [axis.is_swept, self.points.labels[name].tolist()]
            for name, axis in self.task.study.axes.items()
        }
        return digest(self._keys.tobytes(), json.dumps(axes), code_digest("tables"))

    @cached_property
    def figures_digest(self) -> str:
        return digest(self.cube_digest, str(self.task.study.paper_figures), code_digest("figures"))

    @property
    def aggregation_mb(self) -> int:
        """The jobs after the solver hold every point's scalars, and one chunk of the rest."""
        return (
            costs.BASE_MB
            + 300
            + math.ceil((2000 * self.points.size + 4 * costs.stored_bytes(self.points)) / 1e6)
        )

    @property
    def aggregation_minutes(self) -> int:
        return 15 + math.ceil(self.points.size * (0.01 + costs.stored_bytes(self.points) / 1e7) / 60)

    def _outdated(self) -> list[Path]:
        """Outputs that exist but are damaged or out of date, which Snakemake's own records may not show."""
        paths = [path for path in self.stores if path in self.damaged]
        for name, current in (("sweep.zarr", self.cube_digest), ("figures", self.figures_digest)):
            if (path := self.folder / name).exists() and (self._seal(path) or {}).get("digest") != current:
                paths.append(path)
                self.damaged.pop(path, None)
        return paths


def plan_studies(config: Config) -> dict[str, StudyPlan]:
    """Plan every study, or report the mistakes of all at once."""
    plans, mistakes = {}, []
    for name in config.studies:
        try:
            plans[name] = StudyPlan(name, config)
        except ConfigError as error:
            mistakes.append(str(error))
    if mistakes:
        raise ConfigError("\n".join(mistakes))
    return plans
