"""Studies from Python. Each function takes the keys of a study in the config, and writes no files."""

import textwrap
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, get_args, get_type_hints

import numpy as np
import pandas as pd
import xarray as xr

from lwlab.compute.cube import Cube
from lwlab.compute.results import compute
from lwlab.config.mistakes import ConfigError, KeyMistake
from lwlab.config.python_values import as_typed
from lwlab.config.scalars import whole
from lwlab.config.study import study_keys
from lwlab.config.top_level import Config
from lwlab.config.typed_keys import (
    ConvergenceKeys,
    EnergyKeys,
    MethodKeys,
    RunKeys,
    ThresholdKeys,
    WorstCaseKeys,
)
from lwlab.kinds import KINDS
from lwlab.numerics.parts import plain_name
from lwlab.numerics.progress import bars
from lwlab.plan.checks import checked_points
from lwlab.plan.judging import require_weights
from lwlab.plan.kind import Work
from lwlab.store.attributes import portable
from lwlab.store.provenance import code_digest, versions
from lwlab.store.seal import verify

if TYPE_CHECKING:
    from matplotlib.figure import Figure


F = TypeVar("F", bound=Callable[..., Any])

_KEYS_OF_A_CALL = {
    "engine": "numba is fast; numpy is plain, with the same results. Default: 'numba'.",
    "threads": "How many the solver may use on a large grid. Default: 1.",
    "limits": "{points, cells, bytes}: a study past one of these is refused.",
}


def _lists_its_keys(function: F) -> F:
    """Add the keys that a function takes to its docstring, where `help` and notebooks show them."""
    (typed,) = get_args(function.__annotations__["keys"])
    described = _KEYS_OF_A_CALL | {
        key.name: key.description + ("" if key.default is None else f" Default: {key.default!r}.")
        for key in study_keys(KINDS)
    }
    lines = [
        "",
        "Keys",
        "----",
        "A key of numbers, names or functions also takes several, and is then an axis.",
        "",
    ]
    for name, hint in get_type_hints(typed, include_extras=True).items():
        lines += [
            f"{name} : {hint.__metadata__[0]}",
            *textwrap.wrap(described[name], 96, initial_indent="    ", subsequent_indent="    "),
        ]
    function.__doc__ = (function.__doc__ or "").rstrip() + "\n" + textwrap.indent("\n".join(lines), "    ")
    return function


@_lists_its_keys
def simulate(**keys: Unpack[RunKeys]) -> xr.Dataset:
    """Run a growth study: `l2` and `linf` along `step`, with a dimension for each key given as an axis.

    >>> runs = simulate(grid="25x40", initial="impulse", corner=[1, 290], steps=100)
    >>> runs.l2.dims, runs.observed.values.tolist()
    (('corner', 'step'), ['bounded', 'growing'])
    """
    return _cube(_work("growth", keys, predict=False))


@_lists_its_keys
def convergence(**keys: Unpack[ConvergenceKeys]) -> pd.DataFrame:
    """The table of a convergence study.

    >>> errors = convergence(geometry="periodic", grid=["150x250", "300x500"], final_time=0.2)
    >>> round(float(errors.l2_order.iloc[-1]), 1)
    2.0
    """
    return _table("convergence", keys)


@_lists_its_keys
def spectrum(**keys: Unpack[MethodKeys]) -> pd.DataFrame:
    """The table of a spectrum study.

    >>> round(float(spectrum(corner=290).eigenvalue_real.item()), 8)
    -1.08327594
    """
    return _table("spectrum", keys)


@_lists_its_keys
def energy(**keys: Unpack[EnergyKeys]) -> pd.DataFrame:
    """The table of an energy study.

    >>> bool(energy(geometry="half").holds.all())
    True
    """
    return _table("energy", keys)


@_lists_its_keys
def threshold(**keys: Unpack[ThresholdKeys]) -> pd.DataFrame:
    """The table of a threshold study: the stable windows along the axis `solve_for`.

    Give that axis the range to search. For `cfl` and `corner` you may leave it out.

    >>> windows = threshold(scheme="central-2", integrator="rk4", velocity=[1, 0])
    >>> round(float(windows.high.item() ** 2), 4), windows.above.item()
    (8.0, 'plane')
    """
    return _table("threshold", keys)


@_lists_its_keys
def worst_case(**keys: Unpack[WorstCaseKeys]) -> pd.DataFrame:
    """The table of a worst-case study: the largest growth over all initial data.

    >>> worst_case(grid=12, steps=20).worst_l2_growth.item()
    1.0
    """
    return _table("worst_case", keys)


@_lists_its_keys
def explain(**keys: Unpack[MethodKeys]) -> "Figure":
    """One page on one method: its verdict, and what each part of its geometry shows."""
    from lwlab.figures.explanation import page_to_show

    points = _work("spectrum", keys).points
    try:
        require_weights(points, "an explanation")
    except KeyMistake as mistake:
        raise mistake.in_study(None) from None
    if several := [name for name, sweep in points.study.axes.items() if len(sweep.values) > 1]:
        raise ConfigError(f"key {several[0]!r}: explain shows one method; give one value")
    return page_to_show(points)


def open_store(path: str | Path) -> xr.Dataset:
    """`xr.open_zarr`, after checking the store's format version and every chunk against its seal."""
    verify(path := Path(path).expanduser())
    store = xr.open_zarr(path)
    return store.assign_attrs(portable(store.attrs)).drop_encoding()


def _table(kind: str, keys: Mapping[str, Any]) -> pd.DataFrame:
    return KINDS[kind].table(_cube(_work(kind, keys, stacklevel=4)))


def _work(kind: str, given: Mapping[str, Any], predict: bool = True, stacklevel: int = 3) -> Work:
    """All points of the study with these keys. `stacklevel` is that of the user's call."""

    def without_study(message: object) -> str:
        return str(message).replace(f"study {kind!r}, ", "").replace(f"study {kind!r}: ", "")

    keys: dict[str, Any] = {"kind": kind, "threads": 1}
    keys |= {key: value for key, value in given.items() if value is not None}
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
    points = checked_points(None, config.studies[kind], config.limits)
    for warning in [*config.warnings, *(f"key {key!r}: {text}" for key, text in points.warnings.items())]:
        warnings.warn(without_study(warning), stacklevel=stacklevel)
    return Work(points, np.arange(points.size), config.engine, threads, predict)


def _cube(work: Work) -> xr.Dataset:
    try:
        with bars():
            results = compute(work)
    except KeyMistake as mistake:  # Only a few points of own code are read beforehand.
        raise mistake.in_study(None) from mistake.__cause__
    cube = Cube(work, stored=False)
    variables = cube.variables(results)
    origin = {"code": code_digest("numerics"), "versions": versions()}
    return xr.Dataset(variables, cube.coordinates(results), portable(origin | cube.attributes(variables)))
