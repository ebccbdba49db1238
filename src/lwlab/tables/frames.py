"""A cube as a table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from lwlab.config.axes import AXES
from lwlab.plan.points import LEADING_COLUMNS


def frame(cube: xr.Dataset, results: Sequence[str]) -> pd.DataFrame:
    """One row for each entry of the last of `results`: the leading parameters, `results`, the other axes."""
    shown = {*LEADING_COLUMNS, "grid", "velocity"}
    trailing = [name for name in AXES if name in cube.coords and name not in shown]
    sizes = cube[results[-1]].sizes
    names = [*LEADING_COLUMNS, *results, *trailing]
    return pd.DataFrame({name: cube[name].variable.set_dims(sizes).values.ravel() for name in names})


def write_table(table: pd.DataFrame | str, path: Path) -> None:
    """A file that is never seen half written."""
    text = table if isinstance(table, str) else table.to_csv(index=False, lineterminator="\n")
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)
