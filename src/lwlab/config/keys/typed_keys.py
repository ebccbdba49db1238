"""The keys of a study as Python's functions take them, for editors and type checkers.

A test holds these to the keys that the config declares.
"""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Annotated, Any, Literal, Protocol, SupportsFloat, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from lwlab.numerics.step.boundary import Geometry


class RungeKutta(Protocol):
    """A Butcher tableau, as NodePy's methods have it."""

    A: Any
    b: Any


_Number: TypeAlias = SupportsFloat | str
_Numbers: TypeAlias = _Number | Iterable[_Number] | Mapping[str, Any]
"""One value, several, or `{"from": ..., "to": ..., "count": ...}`."""
_Function: TypeAlias = str | Callable[..., Any] | Mapping[str, Any]

# The text beside each type is what `help` shows for it.
Whole: TypeAlias = Annotated[int, "int"]
Numbers: TypeAlias = Annotated[_Numbers, "float"]
Functions: TypeAlias = Annotated[_Function | Iterable[_Function], "str or function"]
NumbersByName: TypeAlias = Annotated[Mapping[str, _Numbers], "dict of floats"]


class MethodKeys(TypedDict, total=False):
    geometry: Annotated[Geometry | Iterable[Geometry], "'periodic', 'half' or 'quarter'"]
    scheme: Functions
    update: Annotated[_Function | Iterable[_Function], "function or 'file.py:function'"]
    rhs: Annotated[_Function | Iterable[_Function], "function or 'file.py:function'"]
    program: Annotated[
        str | PathLike[str] | Iterable[str | PathLike[str]], "'file.py', 'file.ipynb' or 'file.py:LINE'"
    ]
    state: Annotated[
        _Function | PathLike[str] | ArrayLike | Iterable[ArrayLike],
        "array, tuple or dict of arrays, function or file",
    ]
    fields: Annotated[Mapping[str, int | Iterable[int]] | Iterable[str], "dict"]
    dimensions: Annotated[Literal[1, 2], "1 or 2"]
    integrator: Annotated[
        _Function | RungeKutta | Iterable[Any], "str, function, dict, or object with A and b"
    ]
    extrapolation: Annotated[_Numbers, "int"]
    outflow: Functions
    inflow: Functions
    parameters: Annotated[Mapping[str, Any], "dict of numbers, words or booleans"]
    velocity: Annotated[_Number | Iterable[Any] | Mapping[str, _Numbers], "pair of floats, or dict"]
    cfl: Numbers
    dt: Numbers
    courant: NumbersByName
    grid: Annotated[int | str | Iterable[int | str], "int or str"]
    corner: Numbers
    domain: Annotated[_Number | Iterable[_Number], "pair of floats"]
    corner_weights: Annotated[ArrayLike, "array"]
    unstable_if: Annotated[
        str | Iterable[str], "some of 'exponential', 'algebraic', 'box', 'transient' and 'blow-up'"
    ]
    engine: Annotated[Literal["numba", "numpy"], "'numba' or 'numpy'"]
    threads: Whole
    limits: NumbersByName
    steps: Whole


class _Length(MethodKeys, total=False):
    final_time: Annotated[_Number, "float"]


class _Run(_Length, total=False):
    initial: Annotated[
        _Function | PathLike[str] | ArrayLike, "str, dict, function, array, or an array for each field"
    ]


class RunKeys(_Run, total=False):
    snapshots: Whole
    history_every: Whole


class ConvergenceKeys(RunKeys, total=False):
    solution: Annotated[_Function, "function or 'file.py:function'"]
    inflow_data: Annotated[Literal["zero", "exact"], "'zero' or 'exact'"]
    refine: Annotated[str, "str"]
    quantity: Annotated[str | Iterable[str], "str, or several"]


class EnergyKeys(_Run, total=False):
    box: Whole
    budget: Whole


class ThresholdKeys(MethodKeys, total=False):
    solve_for: Annotated[str, "str"]


class WorstCaseKeys(_Length, total=False):
    history_every: Whole
