"""`kind: proof`: an energy that no step raises, with a certificate that is checked in exact fractions."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lwlab.compute.predictions import VERDICT_DETAILS, predictions
from lwlab.mistakes import KeyMistake
from lwlab.numerics.weights.discretization import Discretization
from lwlab.plan.kind import Kind, Result, Work
from lwlab.plan.points import Points

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from lwlab.certificates.proving import Proof
    from lwlab.figures.toolkit.style import Figures

_COLUMNS = [
    "proved",
    "energy",
    "growth_bound",
    "proved_corner_min",
    "proved_corner_max",
    "predicted",
    "reason",
]
_LATER = [*VERDICT_DETAILS, "taken_as_exact"]
_STORED_BYTES = 2**17
"""Room for the largest certificate that the search can make, compressed."""


def reads(settings: Mapping[str, Any]) -> frozenset[str]:
    return frozenset()


def check(points: Points) -> None:
    study, fix = points.study, "use 'kind: spectrum' for a verdict"
    if not study.form.has_edge_rules:
        raise KeyMistake(study.form.key, f"a proof needs a scheme that is given by its weights; {fix}")
    for i in points.extremes():
        step = points.method(i).step
        if not step.is_euler:
            raise KeyMistake(
                "integrator", f"a proof needs a step of one stage, not {points.value('integrator', i)}; {fix}"
            )
        if step.boundary.x.inflow.size or step.boundary.y.inflow.size:
            raise KeyMistake("inflow", f"a proof covers the outflow sides, and no rule at the inflow; {fix}")


def seconds(work: Work) -> np.ndarray:
    depth = np.nan_to_num(work.column("extrapolation") * 1.0, nan=3.0).clip(2, 4)
    return work.points.verdict_seconds(work) + 0.02 * depth**3


def stored_bytes(points: Points) -> int:
    return 400 + _STORED_BYTES


def compute(work: Work) -> Iterator[Result]:
    from lwlab.certificates import proving  # It imports Clarabel, which no other kind needs.
    from lwlab.certificates.method import ExactMethod, decimal_fraction

    points = work.points
    for group in work.groups:
        stability, interval = points.stability(group[0]), None
        for i, verdict in zip(group, predictions(work, group), strict=True):
            method = ExactMethod.of(cast(Discretization, points.method(i)))
            if i == group[0] and method.sides == 2:
                corners = (
                    corner
                    for corner in points.study.values("corner")
                    if stability.first_failure(corner)[0] != "unstable"
                )
                interval = proving.prove_interval(method, list(map(decimal_fraction, corners)))
            proof = (
                interval
                if interval and interval.corners[0] <= method.corner <= interval.corners[-1]
                else None
            )
            proof = proof or (None if verdict["predicted"] == "unstable" else proving.prove(method))
            kept = {name: verdict[name] for name in ("predicted", "reason", *VERDICT_DETAILS)}
            yield _columns(proof, method.sides == 2) | kept | {"taken_as_exact": "; ".join(method.floats)}


def _columns(proof: Proof | None, has_corner: bool) -> Result:
    corners = proof.corners if proof and has_corner else [math.nan]
    packed = zlib.compress(json.dumps(proof.certificate).encode()) if proof else b""
    return {
        "proved": bool(proof),
        "energy": proof.energy if proof else "",
        "growth_bound": proof.growth_bound if proof else math.nan,
        "proved_corner_min": float(corners[0]),
        "proved_corner_max": float(corners[-1]),
        "certificate": np.frombuffer(packed, np.uint8),
    }


def _certificates(cube: xr.Dataset) -> Iterator[str]:
    """Yield the text of each point's certificate, or an empty one."""
    for place in np.ndindex(cube.proved.shape):
        is_proved = cube.proved.values[place]
        yield (
            zlib.decompressobj().decompress(cube.certificate[place].values.tobytes()).decode()
            if is_proved
            else ""
        )


def _frame(cube: xr.Dataset) -> pd.DataFrame:
    from lwlab.tables.frames import frame

    return frame(cube, _COLUMNS, _LATER)


def table(cube: xr.Dataset) -> pd.DataFrame:
    return _frame(cube).assign(certificate=list(_certificates(cube)))


def table_with_paths(cube: xr.Dataset) -> pd.DataFrame:
    rows = _frame(cube)
    return rows.assign(
        certificate=[f"certificates/{n}.json" * proved for n, proved in enumerate(rows.proved)]
    )


def certificate_files(cube: xr.Dataset) -> Iterator[tuple[str, str]]:
    return ((f"{n}.json", text) for n, text in enumerate(_certificates(cube)) if text)


def figures(cube: xr.Dataset, points: Points) -> Figures:
    from lwlab.figures.studies.proofs import proof_map

    return proof_map(cube)


KIND = Kind(
    name="proof",
    reads=reads,
    whole_axes=("corner",),
    check=check,
    seconds=seconds,
    stored_bytes=stored_bytes,
    compute=compute,
    columns=[*_COLUMNS, *_LATER],
    dimensions={"certificate": ("byte",)},
    sizes={"byte": _STORED_BYTES},
    table=table,
    files={"proof.csv": table_with_paths},
    folders={"certificates": certificate_files},
    figures=figures,
)
