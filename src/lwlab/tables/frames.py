"""A cube as a table."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from lwlab.config.axes import AXES
from lwlab.plan.points import LEADING_COLUMNS


def frame(cube: xr.Dataset, results: Sequence[str], later: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each entry of the last of `results`.

    The columns are the leading parameters, `results`, the other axes, and the `later` results. What a release
    has had must keep its place, so new columns go among the last two.
    """
    others = [name for name in ("angle", *AXES, *cube.attrs["parameters"]) if name in cube.coords]
    trailing = [name for name in dict.fromkeys(others) if name not in (*LEADING_COLUMNS, "grid", "velocity")]
    sizes = cube[results[-1]].sizes
    names = [*LEADING_COLUMNS, *results, *trailing, *later]
    table = pd.DataFrame({name: cube[name].variable.set_dims(sizes).values.ravel() for name in names})
    return table.astype({"extrapolation": "Int64"}) if table.extrapolation.hasnans else table


def as_text(table: pd.DataFrame | str) -> str:
    return table if isinstance(table, str) else table.to_csv(index=False, lineterminator="\n")
