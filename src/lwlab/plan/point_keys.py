"""A 64-bit name for each point's result, made of all that the result depends on.

The values are taken as they were typed. Derived ones, like `alpha` from an angle, may differ in the last
bit between two machines.
"""

import hashlib
import json
from typing import Any

import numpy as np

from lwlab.config.keys.sweeps import Sweep
from lwlab.config.study import Study
from lwlab.plan.points import Points


def shared_settings(study: Study) -> dict[str, Any]:
    """What all points share, and their results depend on."""
    names = sorted(study.reads - {"paper_figures", "steps", "final_time", "solution"})
    settings = {name: getattr(study, name) for name in ("domain", "corner_weights", *names)}
    settings |= study.form.settings(study)
    if study.dimensions != 2:
        settings["dimensions"] = study.dimensions
    if study.unstable_if:
        settings["unstable_if"] = sorted(study.unstable_if)
    if study.solution:
        settings["solution"] = study.solution.identity()
    if "steps" in study.reads:
        length = {"final_time": study.final_time} if study.final_time else {"steps": study.steps}
        settings |= length
    if "initial" in study.reads:
        settings |= {"initial": study.initial.describe(study.domain), "snapshots": study.snapshots}
    if study.solved:
        settings["samples"] = (
            f"{len(study.samples)} from {study.samples[0]} to {study.samples[-1]}, {_hash(study.samples):x}"
        )
    if study.finds_range:
        settings["samples"] += ", extended as needed"
    return {"kind": study.kind.name, **settings}


def point_keys(points: Points, salt: str, indices: np.ndarray) -> np.ndarray:
    """`salt` stands for what lies outside the study: the engine and the code."""
    study = points.study
    keys = np.full(indices.size, _hash([salt, shared_settings(study), list(study.axes)]), "<u8")
    for name, sweep in study.axes.items():
        keys = _scramble(keys ^ points.pick(points.along(name, _value_hashes(sweep)), indices))
    if (fingerprints := study.found.fingerprints) is not None:
        keys = _scramble(keys ^ fingerprints[points.group_of(indices) if fingerprints.size > 1 else 0])
    return keys


def _hash(value: Any) -> int:
    return int.from_bytes(hashlib.blake2b(json.dumps(value).encode(), digest_size=8).digest(), "little")


def _value_hashes(sweep: Sweep) -> np.ndarray:
    if sweep.axis.scale == "continuous":
        return _scramble(sweep.labels.astype("<f8").view("<u8"))
    return np.array([_hash(sweep.axis.identity(value)) for value in sweep.values], "<u8")


def _scramble(bits: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64: a bijection in which each bit moves all the others."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)
