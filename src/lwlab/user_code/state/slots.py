"""All that a function can reach: its variables, and their attributes, lists and dicts.

A slot is the path to a value, like `solver.fields["u"]`, and not the value. So it still reaches the state
after a step has swapped two names or has replaced a whole object.
"""

import inspect
import os
import pickle
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lwlab.user_code.state.arrays import FEWEST_VALUES, array_in, is_field, is_immutable, like, write_into

MISSING: Any = object()
"""What a slot holds if its path no longer exists."""
_DEEPEST, _MOST_OBJECTS, _LATEST = 9, 50_000, 4
"""The search goes so deep and so far. Of a list that grows, it takes so many of the last items."""
_OPAQUE = "scipy matplotlib numba llvmlite sympy lwlab tqdm h5py pandas jax jaxlib _pytest".split()
"""Objects of these packages hold no state of a solver, and nor do most of the standard library's."""
_ON_THE_PATH = [
    Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry
]
_LIBRARIES = (
    Path(sysconfig.get_path("stdlib")).resolve(),
    Path(__file__).resolve().parents[2],
    *(folder for folder in _ON_THE_PATH if any(folder.glob("*.dist-info"))),
)
"""Python's folder, lwlab's, and those of `pip install --target`. An import hook must not ask `sysconfig`."""
_NUMBERS = bool, int, float, complex, str, bytes, np.generic, type(None)


@dataclass(frozen=True, eq=False)
class Slot:
    name: str
    """The path to the value, as the user would write it."""
    get: Callable[[], Any]
    set: Callable[[Any], None]

    def write(self, numbers: np.ndarray) -> None:
        """Put numbers into the value, or replace it if it is immutable."""
        if is_immutable(value := self.get()):
            self.set(like(value, numbers))
        else:
            write_into(value, numbers)

    def standing_for(self, value: Any) -> "Slot":
        """Return a slot of the same name that always holds that value."""
        return root(value, self.name)


def is_same(first: Any, second: Any) -> bool:
    """True for equal numbers and words, for one and the same object, and for tuples of such."""
    if type(first) is tuple and type(second) is tuple:
        return len(first) == len(second) and all(map(is_same, first, second))
    is_same_type = isinstance(first, _NUMBERS) and type(first) is type(second)
    return first is second or (is_same_type and first == second)


@cache
def is_users_file(file: str) -> bool:
    """False for Python's own files, for lwlab's, and for those of any installed package."""
    path = Path(file).resolve()
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not is_installed and not any(map(path.is_relative_to, _LIBRARIES))


def _is_users(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    return is_users_file(file) if file else getattr(module, "__name__", "") == "__main__"


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _inside(parent: Slot, name: str, get: Callable[[Any], Any], put: Callable[[Any, Any], Any]) -> Slot:
    def getter() -> Any:
        try:
            return MISSING if (container := parent.get()) is MISSING else get(container)
        except (LookupError, AttributeError, TypeError, ValueError):
            return MISSING

    def setter(value: Any) -> None:
        with suppress(LookupError, AttributeError, TypeError, ValueError):
            put(parent.get(), value)

    return Slot(name, getter, setter)


def _item(parent: Slot, name: str, key: Any, items: Callable[[Any], Any] = lambda own: own) -> Slot:
    def put(container: Any, value: Any) -> None:
        if value is MISSING:
            del items(container)[key]
        elif isinstance(items(container), tuple):
            changed = list(container)
            changed[key] = value
            parent.set(getattr(container, "_make", tuple)(changed))
        else:
            items(container)[key] = value

    return _inside(parent, name, lambda container: items(container)[key], put)


def _attribute(parent: Slot, name: str, key: str) -> Slot:
    return _inside(parent, name, attrgetter(key), lambda container, new: setattr(container, key, new))


def _of_function(slot: Slot, function: FunctionType) -> Iterator[Slot]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield _attribute(root(cell), name, "cell_contents")
    if is_users_file(function.__code__.co_filename):
        names = [name for name in dict.fromkeys(_names_in(function.__code__)) if name in function.__globals__]
        yield from (_item(root(function.__globals__), name, name) for name in names)
        yield _attribute(slot, f"{slot.name}.__defaults__", "__defaults__")


def _of_object(slot: Slot, value: Any) -> Iterator[Slot]:
    prefix, kind = f"{slot.name}." * bool(slot.name), type(value)
    package = (kind.__module__ or "").partition(".")[0]
    if package in _OPAQUE or (package in sys.stdlib_module_names - {"types", "argparse", "__main__"}):
        return
    with suppress(TypeError):
        yield from [_item(slot, prefix + str(key), key, vars) for key in vars(value)]
    for base in kind.__mro__:
        keys = [key for key, member in vars(base).items() if inspect.ismemberdescriptor(member)]
        yield from (_attribute(slot, prefix + key, key) for key in keys if not key.startswith("__"))
    yield from (root(base, base.__name__) for base in kind.__mro__[:-1])


def _contents(slot: Slot, value: Any) -> Slot | None:
    """Return a slot for what changes inside a list, a small array or a random generator."""
    name = f"{slot.name}[...]"
    if isinstance(value, np.random.Generator):
        put = partial(setattr, value.bit_generator, "state")
        return _random_state(name, lambda: value.bit_generator.state, put)
    if isinstance(value, np.random.RandomState):
        return _random_state(name, value.get_state, value.set_state)
    if isinstance(value, list | deque):
        return _inside(slot, name, tuple, _refill)
    if (array := array_in(value)) is not None and array.size < FEWEST_VALUES and not is_immutable(value):
        shape, dtype = array.shape, array.dtype
        return _inside(
            slot,
            name,
            lambda container: np.asarray(array_in(container)).tobytes(),
            lambda container, data: write_into(container, np.frombuffer(data, dtype).reshape(shape)),
        )
    return None


def _refill(container: list[Any] | deque[Any], items: Sequence[Any]) -> None:
    container.clear()
    container.extend(items)


def _random_state(name: str, get: Callable[[], Any], put: Callable[[Any], Any]) -> Slot:
    return Slot(name, lambda: pickle.dumps(get()), lambda data: put(pickle.loads(data)))


def _children(slot: Slot, value: Any, growing: Collection[str]) -> Iterator[Slot]:
    if slot.name not in growing and is_field(value):
        return
    if contents := _contents(slot, value):
        yield contents
    if isinstance(value, FunctionType):
        yield from _of_function(slot, value)
    elif isinstance(value, MethodType):
        yield from (_attribute(slot, slot.name.rpartition(".")[0], key) for key in ("__self__", "__func__"))
    elif isinstance(value, partial):
        yield from (_attribute(slot, key, key) for key in ("func", "args", "keywords"))
    elif isinstance(value, dict):
        yield from [_item(slot, f"{slot.name}[{key!r}]", key) for key in value if isinstance(key, str | int)]
    elif isinstance(value, list | tuple | deque):
        places = range(-min(_LATEST, len(value)), 0) if slot.name in growing else range(len(value))
        names = [f"{slot.name}.{field}" for field in getattr(value, "_fields", ())]
        for place in places if len(places) < 1000 else ():
            yield _item(slot, names[place] if names else f"{slot.name}[{place}]", place)
    elif isinstance(value, ModuleType | type):
        if _is_users(value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)):
            keys = [key for key in vars(value) if key == "__call__" or not key.startswith("__")]
            yield from (_attribute(slot, f"{slot.name}.{key}", key) for key in keys)
    elif array_in(value) is None:
        yield from _of_object(slot, value)


def root(value: Any, name: str = "") -> Slot:
    return Slot(name, lambda: value, lambda _: None)


def reachable(
    function: Callable[..., Any], growing: Collection[str] = (), idle: Collection[str] = ()
) -> list[Slot]:
    """List the slots that a function can reach, the nearest first.

    `growing` names lists that it appends to, and `idle` the variables and attributes to leave out.
    """
    slots = [
        _random_state("np.random", np.random.get_state, np.random.set_state),
        _random_state("random", random.getstate, random.setstate),
    ]
    known = getattr(function, "__globals__", {}).items()
    variables = {
        id(value): name for name, value in known if hasattr(value, "__dict__") and not name.startswith("_")
    }
    """An object that is reached by a long path still goes by its own name, if it has one."""
    seen: dict[int, Any] = {}
    queue = deque([(root(function), 0)])
    while queue and len(seen) < _MOST_OBJECTS:
        slot, depth = queue.popleft()
        if slot.name.rpartition(".")[2] in idle:
            continue
        value = slot.get()
        if id(value) in variables and depth > 1 and not slot.name.isidentifier():
            slot = replace(slot, name=variables[id(value)])
        slots.append(slot)
        is_leaf = isinstance(value, _NUMBERS) or value is MISSING or slot.name.endswith("[...]")
        if not is_leaf and id(value) not in seen and depth < _DEEPEST:
            seen[id(value)] = value
            queue.extend((child, depth + 1) for child in _children(slot, value, growing))
    return slots


class Snapshot:
    """The value of each of the `slots`, and the numbers in each of the `arrays`."""

    def __init__(self, slots: Sequence[Slot], arrays: Sequence[Slot] = ()) -> None:
        self.values = {slot: slot.get() for slot in slots}
        self._numbers: dict[int, tuple[Any, np.ndarray]] = {}
        for value in (slot.get() for slot in arrays):
            is_new = id(value) not in self._numbers and not is_immutable(value)
            if is_new and (array := array_in(value)) is not None:
                self._numbers[id(value)] = value, array.copy()

    def moved(self) -> list[Slot]:
        """List the slots that hold something else by now."""
        return [slot for slot, value in self.values.items() if not is_same(slot.get(), value)]

    def restore(self) -> None:
        for slot, value in self.values.items():  # Each container comes before what it holds.
            if not is_same(slot.get(), value):
                slot.set(value)
        for value, numbers in self._numbers.values():
            if np.asarray(array_in(value)).shape == numbers.shape:
                write_into(value, numbers)
