"""The config's `initial` key."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from lwlab.config import scalars
from lwlab.config.keys import NUMBER, PAIR, TEXT, any_of, mapping, without_nulls
from lwlab.config.mistakes import require_keys
from lwlab.config.python_values import as_typed
from lwlab.config.stored_fields import FileField, real_array, require_finite
from lwlab.config.user_functions import FileFunction, identify
from lwlab.numerics import initial
from lwlab.numerics.grid import Grid
from lwlab.numerics.operators import Array

INITIAL_SCHEMA = any_of(
    TEXT,
    mapping(
        [], shape=TEXT, center=PAIR, sharpness=NUMBER, seed=NUMBER, file=TEXT, function=TEXT, variable=TEXT
    ),
)
_KEYS = {
    "gaussian": ([], ["center", "sharpness"]),
    "noise": ([], ["seed"]),
    "impulse": ([], []),
    "function": (["file", "function"], []),
    "field": (["file"], ["variable"]),
}


@dataclass(frozen=True, eq=False)
class InitialData:
    shape: Literal["gaussian", "noise", "impulse", "function", "field"] = "gaussian"
    center: tuple[float, float] | None = None
    sharpness: float = 10.0
    seed: int = 0
    source: Callable[..., Any] | None = None
    """The user's `function(x, y)`, or what returns the user's field."""

    @classmethod
    def parse(cls, value: Any, folder: Path) -> "InitialData":
        if callable(value):
            return cls("function", source=value)
        if hasattr(value, "__array__") or scalars.is_list(value):
            return cls("field", source=_held_field(value).view)
        keys = without_nulls(as_typed(value)) if isinstance(value, Mapping) else _expand(str(value))
        implied = "function" if "function" in keys else "field" if "file" in keys else "gaussian"
        shape: Any = scalars.choice(keys.pop("shape", implied), _KEYS)
        if elsewhere := [
            (key, other)
            for other in ("gaussian", "noise")
            for key in _KEYS[other][1]
            if key in keys and other != shape
        ]:
            raise ValueError(
                "{!r} belongs to 'shape: {}'; set that shape, or drop the key".format(*elsewhere[0])
            )
        require_keys(keys, *_KEYS[shape])
        if shape == "function":
            return cls(shape, source=FileFunction(keys["file"], keys["function"], folder))
        if shape == "field":
            if str(keys["file"]).endswith(".py"):
                raise ValueError("add 'function', the name of a function of (x, y) in that file")
            return cls(shape, source=FileField.load(keys["file"], keys.get("variable"), folder))
        return cls(
            shape,
            center=scalars.pair(keys["center"]) if "center" in keys else None,
            sharpness=scalars.positive(keys.get("sharpness", 10)),
            seed=scalars.whole(keys.get("seed", 0)),
        )

    @property
    def is_rough(self) -> bool:
        return self.shape in ("noise", "impulse")

    def profile(self, grid: Grid) -> initial.Profile | None:
        """The function behind the data, if there is one. Only then is the exact solution known."""
        if self.shape == "gaussian":
            return initial.Gaussian(self.center or (grid.lx / 2, grid.ly / 2), self.sharpness)
        return initial.Formula(self.source) if self.shape == "function" and self.source else None

    def field(self, grid: Grid, alpha: float, beta: float) -> Array:
        if profile := self.profile(grid):
            field = initial.cell_averages(profile, grid)
            if self.shape == "function":  # Before the job, only some of the cells of a large grid were tried.
                require_finite(field)
                if not field.any():
                    raise ValueError(
                        "the initial data are all zeros, so growth has no meaning; give other data"
                    )
            return field
        if self.source:
            return self.source()
        return initial.noise(grid, self.seed) if self.shape == "noise" else initial.impulse(grid, alpha, beta)

    def describe(self, domain: tuple[float, float]) -> dict[str, Any]:
        """All that determines the field on a given grid."""
        details: dict[str, Any] = {}
        if self.shape == "gaussian":
            details = {"center": self.center or (domain[0] / 2, domain[1] / 2), "sharpness": self.sharpness}
        elif self.shape == "noise":
            details = {"seed": self.seed}
        elif self.source:
            details = {
                "source": self.source.digest if isinstance(self.source, FileField) else identify(self.source)
            }
        return {"shape": self.shape, **details}


def _held_field(value: Any) -> Array:
    field = real_array(value if hasattr(value, "__array__") else as_typed(value))
    if field.ndim != 2:
        raise ValueError(f"the field has shape {field.shape}; give a 2-D array")
    require_finite(field)
    return field


def _expand(text: str) -> dict[str, Any]:
    """The short forms: `noise`, `data.py:bump`, `field.npy`."""
    if ".py:" in text:
        return dict(zip(("file", "function"), text.rsplit(":", 1), strict=True))
    return {"file": text} if text.rstrip("/").endswith((".py", ".npy", ".zarr")) else {"shape": text}
