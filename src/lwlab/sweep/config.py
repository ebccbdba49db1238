"""The config: one model behind validation, the defaults and the JSON schema."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from lwlab.sweep import fields
from lwlab.sweep.reading import ConfigError, locate, merged, read_file
from lwlab.sweep.values import Axis, suggest


def _key(default: Any, description: str) -> Any:
    """A key whose default is written as in a config file, and parsed like any other value."""
    return Field(default, description=description, validate_default=default is not None)


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Study(_Model):
    """The product of its axes. An omitted key takes the paper's value."""

    kind: fields.KindField = _key("growth", "What to compute at each point.")
    geometry: fields.Geometries = _key("quarter", "Which sides are bounded.")
    scheme: fields.Schemes = _key("lax-wendroff", "A built-in scheme, or file.py:function.")
    extrapolation: fields.Orders = _key(1, "The order of the outflow condition, 0 to 3.")
    domain: fields.Domain = _key([3, 5], "The lengths of the rectangle.")
    grid: fields.Grids = _key("500x800", "Cells, as 500x800, or 64 for 64x64.")
    velocity: fields.Velocity = _key([-2, -4], "A pair, a list of pairs, or {angle: degrees}.")
    cfl: fields.Cfls = _key(0.5, "sqrt(alpha^2 + beta^2), which sets the time step.")
    courant: fields.Courant | None = _key(None, "alpha and beta, in place of velocity and cfl.")
    corner: fields.Corners = _key(1, "The factor on the corner ghost cell.")
    corner_weights: fields.Matrix | None = _key(None, "The weights of u[j, k] in the corner ghost cell.")
    initial: fields.Initial = _key("gaussian", "The initial data.")
    steps: fields.PositiveCount = _key(2000, "How many steps to take.")
    final_time: fields.Positive | None = _key(None, "In place of steps: round(final_time / dt) of them.")
    snapshots: fields.Count = _key(0, "How many fields to keep, evenly spaced, ending with the last.")
    paper_figures: bool = _key(False, "Growth: also draw the paper's grid diagrams and norm figures.")
    box: fields.Box = _key(12, "Energy: the side of the box of cells that holds the data.")
    budget: fields.Count = _key(0, "Energy: at how many steps of a run to take the energy budget.")

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, keys: Any) -> Any:
        keys = {} if keys is None else keys
        if not isinstance(keys, Mapping):
            return keys
        given = {key for key, value in keys.items() if value is not None}
        for first, second in [("steps", "final_time"), ("courant", "velocity"), ("courant", "cfl")]:
            if {first, second} <= given:
                raise ValueError(f"keys {first!r} and {second!r} exclude each other; remove one")
        if str(keys.get("kind")).lower() == "convergence" and not given & {"steps", "final_time"}:
            return {**keys, "final_time": 0.6}  # The paper's pulse is then crossing the corner.
        return keys

    @property
    def axes(self) -> dict[str, Axis]:
        """In the order in which points are listed. `corner` is last, so that its values run together."""
        flow = self.courant.axes if self.courant else {**self.velocity.axes, "cfl": self.cfl}
        leading = {"geometry": self.geometry, "scheme": self.scheme, "extrapolation": self.extrapolation}
        return {**leading, **flow, "grid": self.grid, "corner": self.corner}

    @property
    def marches(self) -> bool:
        return self.kind in ("growth", "convergence") or (self.kind == "energy" and self.budget > 0)


class Limits(_Model):
    """A study past one of these is refused before it is expanded."""

    points: fields.Positive = _key(1e6, "Points in one study.")
    cells: fields.Positive = _key(1e8, "Cells in one grid.")
    bytes: fields.Positive = _key(5e10, "Bytes that one study stores, before compression.")


class Config(_Model):
    """An lwlab config file."""

    results: fields.Folder = _key("results", "The output folder.")
    engine: fields.EngineField = _key("numba", "numba is fast; numpy is plain, with the same results.")
    batch_seconds: fields.Positive | None = _key(None, "The work in one job; chosen by study if omitted.")
    limits: Limits = Field(default_factory=Limits)
    studies: dict[str, Study] = Field(description="Each name becomes a folder of the results.")

    @field_validator("studies", mode="before")
    @classmethod
    def _plain_names(cls, studies: Any) -> Any:
        if not studies or not isinstance(studies, Mapping):
            raise ValueError("list at least one study by name, as in 'studies: {first: {cfl: 0.5}}'")
        names = [str(name) for name in studies]
        for name in names:
            if not re.fullmatch(r"\w[\w.-]{0,79}", name):
                plain = re.sub(r"\W+", "_", name).strip("_")[:80] or "study"
                fix = f"use letters, digits, '_', '-' and '.', as in {plain!r}"
                raise ValueError(f"the study name {name!r} is not a plain file name; {fix}")
            if sum(name.casefold() == other.casefold() for other in names) > 1:
                raise ValueError(f"the study name {name!r} differs from another only in capitals; rename it")
        return dict(zip(names, studies.values(), strict=True))

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path = Path()) -> Self:
        """Validate `keys`. The user's files are looked for in `folder`."""
        try:
            return cls.model_validate(keys, context={"folder": folder})
        except ValidationError as error:
            raise ConfigError("\n".join(map(_explain, error.errors()))) from None

    @classmethod
    def load(cls, files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        """Each file replaces the top-level keys of those before it; `overrides` then replaces single keys."""
        keys: dict[str, Any] = {}
        folder = Path()
        for file in files:
            keys |= (content := read_file(file))
            folder = file.parent if "studies" in content else folder
        return cls.parse(merged(keys, overrides or {}), folder)


def _explain(error: Any) -> str:
    path, message = error["loc"], error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        model: Any = {"studies": Study, "limits": Limits}.get(path[0], Config) if path[1:] else Config
        message = f"unknown key; {suggest(path[-1], model.model_fields)}"
        if model is not Study and path[-1] in Study.model_fields:
            message = "this key belongs inside a study; indent it under the study's name"
        elif model is Study and path[-1] in Config.model_fields:
            message = "this key belongs at the top of the file; move it out of the study"
    elif error["type"] == "missing":
        message = "missing; list at least one study, as in 'studies: {first: {cfl: 0.5}}'"
    elif error["type"] == "model_type":
        message = (
            f"expected keys and values, as in {{key: value}}, not {error['input']!r}; check the indentation"
        )
    return f"{locate(path)}: {message}"
