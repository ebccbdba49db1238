"""Studies from Python. Each function takes the keys of a study in the config, and writes no files."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from lwlab.compute.cube import Cube
from lwlab.compute.results import compute
from lwlab.config.mistakes import ConfigError
from lwlab.config.python_values import as_typed
from lwlab.config.scalars import whole
from lwlab.config.top_level import Config
from lwlab.kinds import KINDS
from lwlab.numerics.parts import plain_name
from lwlab.plan.checks import checked_points
from lwlab.plan.kind import Work
from lwlab.store.attributes import portable
from lwlab.store.seal import verify

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulate(**keys: Any) -> xr.Dataset:
    """Run a growth study: `l2` and `linf` along `step`, with a dimension for each key given as an axis.

    Besides a study's keys it takes `engine`, `threads` and `limits`. Here `scheme` may be a function, and
    `initial` a function or an array.

    >>> runs = simulate(grid="25x40", initial="impulse", corner=[1, 290], steps=100)
    >>> runs.l2.dims, runs.observed.values.tolist()
    (('corner', 'step'), ['bounded', 'growing'])
    """
    return _cube(_work("growth", keys, predict=False))


def convergence(**keys: Any) -> pd.DataFrame:
    """The table of a convergence study.

    >>> errors = convergence(geometry="periodic", grid=["150x250", "300x500"], final_time=0.2)
    >>> round(float(errors.l2_order.iloc[-1]), 1)
    2.0
    """
    return _table("convergence", keys)


def spectrum(**keys: Any) -> pd.DataFrame:
    """The table of a spectrum study.

    >>> round(float(spectrum(corner=290).eigenvalue_real.item()), 8)
    -1.08327594
    """
    return _table("spectrum", keys)


def energy(**keys: Any) -> pd.DataFrame:
    """The table of an energy study.

    >>> bool(energy(geometry="half").holds.all())
    True
    """
    return _table("energy", keys)


def threshold(**keys: Any) -> pd.DataFrame:
    """The table of a threshold study: the stable windows along the axis `solve_for`.

    >>> windows = threshold(scheme="central-2", integrator="rk4", velocity=[1, 0], cfl=[1, 3])
    >>> round(float(windows.high.item() ** 2), 4), windows.above.item()
    (8.0, 'plane')
    """
    return _table("threshold", keys)


def worst_case(**keys: Any) -> pd.DataFrame:
    """The table of a worst-case study: the largest growth over all initial data.

    >>> worst_case(grid=12, steps=20).worst_l2_growth.item()
    1.0
    """
    return _table("worst_case", keys)


def explain(**keys: Any) -> "Figure":
    """One page on one method: its verdict, and what each part of its geometry shows."""
    from lwlab.figures.explanation import explanation, title_of
    from lwlab.figures.style import journal_style

    points = _work("spectrum", keys).points
    if several := [name for name, sweep in points.study.axes.items() if len(sweep.values) > 1]:
        raise ConfigError(f"key {several[0]!r}: explain shows one method; give one value")
    with journal_style():
        return explanation(points.method(0), title_of(points, 0))


def open_store(path: str | Path) -> xr.Dataset:
    """`xr.open_zarr`, after checking the store's format version and every chunk against its seal."""
    verify(path := Path(path).expanduser())
    store = xr.open_zarr(path)
    return store.assign_attrs(portable(store.attrs)).drop_encoding()


def _table(kind: str, keys: dict[str, Any]) -> pd.DataFrame:
    return KINDS[kind].table(_cube(_work(kind, keys, stacklevel=4)))


def _work(kind: str, keys: dict[str, Any], predict: bool = True, stacklevel: int = 3) -> Work:
    """All points of the study with these keys. `stacklevel` is that of the user's call."""

    def without_study(message: object) -> str:
        return str(message).replace(f"study {kind!r}, ", "").replace(f"study {kind!r}: ", "")

    keys = {"kind": kind, "threads": 1} | {key: value for key, value in keys.items() if value is not None}
    if plain_name(keys["kind"]) != plain_name(kind):
        raise ConfigError(f"key 'kind': this function runs {kind} studies; leave the key out")
    try:
        threads = whole(as_typed(keys.pop("threads")), low=1)
    except ValueError as error:
        raise ConfigError(f"key 'threads': {error}") from None
    shared: dict[str, Any] = {key: keys.pop(key) for key in ("engine", "limits") if key in keys}
    try:
        config = Config.parse({**shared, "studies": {kind: keys}}, KINDS)
    except ConfigError as error:
        raise ConfigError(without_study(error)) from None
    for warning in config.warnings:
        warnings.warn(without_study(warning), stacklevel=stacklevel)
    points = checked_points(None, config.studies[kind], config.limits)
    return Work(points, np.arange(points.size), config.engine, threads, predict)


def _cube(work: Work) -> xr.Dataset:
    cube, results = Cube(work, stored=False), compute(work)
    variables = cube.variables(results)
    return xr.Dataset(variables, cube.coordinates(results), portable(cube.attributes(variables)))
