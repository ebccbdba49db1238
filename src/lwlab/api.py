"""Studies from Python. Each function takes the keys of a study in the config, and writes no files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwlab.sweep.checks import checked_points
from lwlab.sweep.compute import DIMENSIONS, compute
from lwlab.sweep.config import Config
from lwlab.sweep.cube import Cube
from lwlab.sweep.reading import ConfigError
from lwlab.sweep.seal import verify
from lwlab.sweep.tables import table
from lwlab.sweep.values import whole


def simulate(**keys: Any) -> xr.Dataset:
    """Run a growth study: `l2` and `linf` along `step`, with a dimension for each key given as an axis.

    Besides a study's keys it takes `engine`, `threads` and `limits`. Here `scheme` may be a function, and
    `initial` a function or an array.

    >>> runs = simulate(grid="25x40", initial="impulse", corner=[1, 290], steps=100)
    >>> runs.l2.dims, runs.observed.values.tolist()
    (('corner', 'step'), ['bounded', 'growing'])
    """
    return _run("growth", keys)


def convergence(**keys: Any) -> pd.DataFrame:
    """The table of a convergence study.

    >>> errors = convergence(geometry="periodic", grid=["150x250", "300x500"], final_time=0.2)
    >>> round(float(errors.l2_order.iloc[-1]), 1)
    2.0
    """
    return table(_run("convergence", keys))


def spectrum(**keys: Any) -> pd.DataFrame:
    """The table of a spectrum study.

    >>> round(float(spectrum(corner=290).eigenvalue_real.item()), 8)
    -1.08327594
    """
    return table(_run("spectrum", keys))


def energy(**keys: Any) -> pd.DataFrame:
    """The table of an energy study.

    >>> bool(energy(geometry="half").holds.all())
    True
    """
    return table(_run("energy", keys))


def open_store(path: str | Path) -> xr.Dataset:
    """`xr.open_zarr`, after checking the store's format version and every chunk against its seal."""
    verify(Path(path))
    return xr.open_zarr(path)


def _run(kind: str, keys: dict[str, Any]) -> xr.Dataset:
    if str(keys.setdefault("kind", kind)).lower() != kind:
        raise ConfigError(f"key 'kind': this function runs {kind} studies; leave the key out")
    try:
        threads = whole(keys.pop("threads", 1), low=1)
    except ValueError as error:
        raise ConfigError(f"key 'threads': {error}") from None
    shared: dict[str, Any] = {key: keys.pop(key) for key in ("engine", "limits") if key in keys}
    try:
        config = Config.parse({**shared, "studies": {kind: keys}})
    except ConfigError as error:
        raise ConfigError(
            str(error).replace(f"study {kind!r}, ", "").replace(f"study {kind!r}: ", "")
        ) from None

    points = checked_points(None, config.studies[kind], config.limits)
    results = compute(points, np.arange(points.size), config.engine, threads, predict=False)
    cube = Cube(points)
    variables = cube.variables(results)
    attrs = {
        "kind": kind,
        "engine": config.engine,
        "columns": [name for name in variables if name not in DIMENSIONS],
    }
    return xr.Dataset(variables, cube.coordinates(list(results)), attrs)
