"""What a script gets in place of its plots, its prints and its pauses.

Plotting takes most of a pass, and an old call may fail on a new matplotlib. Only the user's own imports are
replaced, so libraries keep the real thing.
"""

import builtins
import dis
import importlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from types import SimpleNamespace
from typing import Any

import numpy as np

PLOTTING = frozenset(
    """
    matplotlib mpl_toolkits pylab seaborn plotly bokeh altair holoviews cartopy pyqtgraph drawnow
    IPython ipywidgets matplotlib_inline JSAnimation celluloid moviepy cmocean cmasher colorcet scienceplots
    mayavi tvtk pyvista vispy napari k3d vpython pygame pyglet tkinter
    """.split()
)
_COMPUTING = "matplotlib.path", "matplotlib.tri", "matplotlib.image"
"""Parts of matplotlib with which scripts make masks and meshes."""
_LONGEST_PAUSE = 5.0


class Nothing:
    """An object that takes any call, attribute, index or sum, and gives itself."""

    def __getattr__(self, name: str) -> Any:
        if name in ("imread", "path", "tri"):
            module = importlib.import_module(f"matplotlib.{'image' if name == 'imread' else name}")
            return module.imread if name == "imread" else module
        if name.startswith("__") and name != "__version__":
            raise AttributeError(name)
        return self._subplots if name == "subplots" else self

    def _subplots(self, nrows: int = 1, ncols: int = 1, *, squeeze: bool = True, **_: Any) -> Any:
        """A script may count its axes, or solve once for each. A module also gives their figure."""
        grid = np.empty((nrows, ncols), object)
        grid.fill(NOTHING)
        axes = grid if not squeeze else NOTHING if grid.size == 1 else grid.squeeze()
        return (NOTHING, axes) if self is _MODULE else axes

    def _itself(self, *_: Any, **__: Any) -> "Nothing":
        return NOTHING

    def _none(self, *_: Any) -> None:
        return None

    __call__ = __getitem__ = __enter__ = __neg__ = _itself
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _itself
    __setattr__ = __setitem__ = __exit__ = __lt__ = __gt__ = __le__ = __ge__ = _none

    def __iter__(self) -> Iterator["Nothing"]:
        """Give as many as the caller unpacks, as in `figure, (left, right) = subplots(1, 2)`."""
        frame = sys._getframe(1)
        operation, count = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
        return iter([self] * count if dis.opname[operation] == "UNPACK_SEQUENCE" else [])

    def __index__(self) -> int:
        return 1

    __len__ = __index__

    def __format__(self, _: str) -> str:
        return ""

    def __mro_entries__(self, _: Any) -> tuple[()]:
        return ()


NOTHING, _MODULE = Nothing(), Nothing()


def zipped(*iterables: Any, **options: Any) -> Iterator[tuple[Any, ...]]:
    """`zip`, in which a stand-in for axes or colours is as long as the rest."""
    if 0 < sum(isinstance(items, Nothing) for items in iterables) < len(iterables):
        endless = (repeat(items) if isinstance(items, Nothing) else items for items in iterables)
        return zip(*endless, strict=False)
    return zip(*iterables, **options)  # noqa: B905


def _print(*values: Any, file: Any = None, **options: Any) -> None:
    if file not in (None, sys.stdout, sys.stderr):
        print(*values, file=file, **options)


def _star_import(package: str, names: Sequence[str], known: Mapping[str, Any]) -> Any:
    """Give every name that the script uses and has no other source for. `pylab` also brings NumPy's."""
    given: dict[str, Any] = {
        name: getattr(_MODULE, name) if name == "subplots" else _MODULE
        for name in names
        if not (name in known or hasattr(builtins, name) or name.startswith("__"))
    }
    for module in (np.linalg, np.fft, np.random, np) if package == "pylab" else ():
        given |= {
            name: getattr(module, name)
            for name in module.__all__
            if name in given or (name == "abs" and module is np)
        }
    given |= {"np": np} if package == "pylab" else {}
    return SimpleNamespace(**given, __all__=list(given))


def quiet_builtins(names: Sequence[str]) -> dict[str, Any]:
    """Return the builtins for the user's modules. `names` are all that they use."""

    def importing(
        name: str, of_module: Any = None, _: Any = None, taken: Sequence[str] = (), level: int = 0
    ) -> Any:
        package = name.partition(".")[0]
        if package in PLOTTING and not level and not (name in _COMPUTING and taken):
            return _star_import(package, names, of_module or {}) if taken == ("*",) else _MODULE
        module = builtins.__import__(name, of_module, None, taken, level)
        if package == "torch":
            sys.modules["torch"].manual_seed(0)
        return module

    replaced = {
        "__import__": importing,
        "display": NOTHING,
        "get_ipython": NOTHING,
        "print": _print,
    }
    return vars(builtins) | replaced


def skip_pauses(sleep: Callable[[float], None] = time.sleep) -> None:
    """Let the user's code skip the short sleeps that pace an animation."""

    def skipping(seconds: float) -> None:
        if seconds > _LONGEST_PAUSE or sys._getframe(1).f_builtins is vars(builtins):
            sleep(seconds)

    time.sleep = skipping  # type: ignore[assignment]
