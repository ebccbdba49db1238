"""What is stored already, and which batches compute the rest.

Each point's result has a key (`point_keys`), each store lists the keys that it holds, and a store is
named after that list. So a stored point is found again however the sweep around it has changed.
"""

import json
import math
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lwlab.config.mistakes import ConfigError
from lwlab.config.top_level import Config
from lwlab.plan import costs
from lwlab.plan.batches import Batch, Task, pack
from lwlab.plan.checks import checked_points
from lwlab.plan.kind import Work, kind_of
from lwlab.store.provenance import code_digest, digest
from lwlab.store.seal import StoreError, keys_in, verify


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
        self._held = {path: self._indices_of(keys_in(seal)) for path, seal in self._seals.items()}
        self.batches = {
            self._path(indices).stem: self._batch(indices) for indices in self._cut_into_batches()
        }
        self.stores = sorted(
            {*self._needed_stores, *(self.folder / f"runs/{name}.zarr" for name in self.batches)}
        )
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

    @cached_property
    def _keys_in_order(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._keys)
        return self._keys[order], order

    def _indices_of(self, keys: np.ndarray) -> np.ndarray:
        """The points of this study that have one of these keys."""
        sorted_keys, order = self._keys_in_order
        nearest = order[np.searchsorted(sorted_keys, keys).clip(max=order.size - 1)]
        return nearest[self._keys[nearest] == keys]

    def _is_held_by(self, stores: Iterable[Path]) -> np.ndarray:
        is_held = np.zeros(self.points.size, bool)
        for path in stores:
            is_held[self._held[path]] = True
        return is_held

    @cached_property
    def _needed_stores(self) -> list[Path]:
        """Those that hold a point which no store before them holds."""
        needed, is_held = [], np.zeros(self.points.size, bool)
        for path, indices in self._held.items():
            if not is_held[indices].all():
                needed.append(path)
                is_held[indices] = True
        return needed

    def _cut_into_batches(self) -> list[np.ndarray]:
        """The cuts ignore what this same plan has finished.

        Batches thus keep their names while their siblings land, which a cluster job relies on when it plans
        again on its node.
        """
        is_stored = self._is_held_by(self._held)
        is_inherited = self._is_held_by(
            path for path, seal in self._seals.items() if seal["plan"] != self._id
        )
        blocks = pack(Work(self.points, np.flatnonzero(~is_inherited), self.task.engine), self._batch_seconds)
        blocks = [
            block if self._path(block) in self._needed_stores else block[~is_stored[block]]
            for block in blocks
        ]
        return [block for block in blocks if block.size]

    def _path(self, indices: np.ndarray) -> Path:
        return self.folder / f"runs/{digest(self._keys[indices].tobytes())}.zarr"

    def _batch(self, indices: np.ndarray) -> Batch:
        work = Work(self.points, indices, self.task.engine)
        seconds = costs.START_SECONDS + float(costs.seconds(work).sum())
        return Batch(self.task, self._id, indices, seconds, costs.memory_mb(work), costs.threads(work))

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
        return [self.folder / name for name in kind_of(self.task.study).files]

    @property
    def targets(self) -> list[str]:
        return [str(path) for path in (self.folder / "sweep.zarr", *self.tables, self.folder / "figures")]

    @cached_property
    def cube_digest(self) -> str:
        """It changes whenever `sweep.zarr` or a table would."""
        axes = {
            name: [sweep.is_dimension, sweep.labels.tolist()] for name, sweep in self.task.study.axes.items()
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
