"""Stability and accuracy of finite-difference schemes at boundaries and corners."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lwlab.analysis.contraction import contractive_interval
    from lwlab.analysis.matrix import corner_mode, step_matrix
    from lwlab.analysis.stability import Stability
    from lwlab.api import convergence, energy, open_store, simulate, spectrum
    from lwlab.numerics.discretization import Discretization
    from lwlab.sweep.reading import ConfigError

__all__ = [
    "ConfigError",
    "Discretization",
    "Stability",
    "contractive_interval",
    "convergence",
    "corner_mode",
    "energy",
    "open_store",
    "simulate",
    "spectrum",
    "step_matrix",
]

_MODULES = {
    "ConfigError": "sweep.reading",
    "Discretization": "numerics.discretization",
    "Stability": "analysis.stability",
    "contractive_interval": "analysis.contraction",
    "corner_mode": "analysis.matrix",
    "step_matrix": "analysis.matrix",
}


def __getattr__(name: str) -> Any:
    """Import on first use: Snakemake imports this package to plan, and must not wait for numba or xarray."""
    if name not in __all__:
        raise AttributeError(f"module 'lwlab' has no attribute {name!r}")
    return getattr(import_module(f"lwlab.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
