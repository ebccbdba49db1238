"""A cube as a table."""

from collections.abc import Sequence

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


def as_text(table: pd.DataFrame | str) -> str:
    return table if isinstance(table, str) else table.to_csv(index=False, lineterminator="\n")
