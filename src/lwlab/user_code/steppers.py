"""One step of a user's code on its own arrays, whether the code is a function, an object or a script."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Protocol, TypeVar

import numpy as np

from lwlab.numerics.weights.roles import signature_of
from lwlab.user_code.refusals import CallFailed, Unreadable

State = np.ndarray | Sequence[np.ndarray] | Mapping[str, np.ndarray]


STEP_NAMES = """
    dt delta_t deltat d_t time_step timestep time_step_length time_step_size tstep t_step δt
""".split()
"""What programs call their step size, in small letters."""
TIME = "t"
"""The argument of a function that a convergence study gives the time."""
MOST_VALUES = 1.2e8
"""Code that holds more numbers is refused before any is copied, whatever the study's limits."""
T = TypeVar("T")


class Stepper(Protocol):
    start: dict[str, np.ndarray]
    """The arrays that the code starts from, by name. Each is real or complex, and none may be changed."""
    values: Mapping[str, Any]
    """The numbers and words that a program gives to its own names, like `dt`."""
    remarks: Sequence[str]
    """What was found out about the code, as phrases that go after its name."""

    def __call__(self, arrays: list[np.ndarray]) -> Sequence[np.ndarray]:
        """Take one step at the present time. It may overwrite `arrays`, and the next call its result."""

    def tick(self) -> None:
        """Let the time go on to where the last call has left it."""

    def rewind(self) -> None:
        """Put the time back to the start."""


class IdentityStepper:
    """A step that changes nothing. It stands in for one that could not be lifted out of a script."""

    remarks: Sequence[str] = ()
    values: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.start = {name: np.zeros(array.shape, array.dtype) for name, array in arrays.items()}

    def __call__(self, arrays: list[np.ndarray]) -> Sequence[np.ndarray]:
        return arrays

    def tick(self) -> None: ...

    def rewind(self) -> None: ...


class Host(ABC):
    """Code that runs elsewhere, and so makes its own steppers."""

    @abstractmethod
    def stepper(self, arguments: Mapping[str, Any], state: State | None, is_rhs: bool) -> Stepper: ...


def usual_step_among(names: Collection[str]) -> str:
    """Return the name that is most likely that of the step size, or nothing."""
    alike = (name for usual in STEP_NAMES for name in names if name.lower() == usual)
    return "dt" if "dt" in names else next(alike, "")


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def count_text(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def values_text(arguments: Mapping[str, Any]) -> list[str]:
    return [
        f"{name}={value:g}" if type(value) is float else f"{name}={value!r}"
        for name, value in arguments.items()
    ]


def free_arguments(function: Callable[..., Any], given: Sequence[str] | Mapping[str, Any]) -> list[str]:
    """List the arguments that have no default and are not among those `given`."""
    arguments = signature_of(function, 0).needs_value
    return [name for name, needs in arguments.items() if needs and name not in given]


def defaults_of(function: Callable[..., Any]) -> Mapping[str, Any]:
    """Return the defaults of a function's arguments that are numbers."""
    arguments = inspect.signature(function).parameters if signature_of(function, 0).needs_value else {}
    return {
        name: argument.default
        for name, argument in arguments.items()
        if isinstance(argument.default, int | float)
    }


def perturbed(array: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Add `noise` times the size of each value and of a typical one. A fill value or garbage sets no size."""
    sample = abs(array.flat[:: 1 + array.size // 5000])
    sample = sample[np.isfinite(sample) & (sample > 0)]
    typical = np.median(sample) if sample.size else 1.0
    with np.errstate(all="ignore"):
        return (array + noise * (abs(array) + typical)).astype(array.dtype)


def as_arrays(state: Any) -> list[np.ndarray]:
    """Check a state, and list its arrays without copying them. Whole numbers alone are made real."""
    is_several = isinstance(state, tuple | list) and len(state) > 0 and hasattr(state[0], "shape")
    parts = state.values() if isinstance(state, Mapping) else state if is_several else [state]
    try:
        arrays = [np.asarray(part) for part in parts]
    except (ValueError, TypeError):
        arrays = []
    if not arrays or not all(array.dtype.kind in "biufc" and array.ndim and array.size for array in arrays):
        fix = "give an array, or a tuple or a mapping of arrays; a number belongs in 'parameters'"
        raise Unreadable(f"the state holds something that is no array; {fix}", "state")
    return arrays if any(array.dtype.kind in "fc" for array in arrays) else [array * 1.0 for array in arrays]


class FunctionStepper:
    """A function that takes the arrays of its `state`. It returns the new ones, or changes them in place.

    Arrays of whole numbers or booleans, like masks, are passed along as they are.
    """

    remarks: Sequence[str] = ()
    values: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self, function: Callable[..., Any], arguments: Mapping[str, Any], state: State, is_rhs: bool
    ) -> None:
        self._function, self._arguments, self._is_rhs = function, arguments, is_rhs
        free = free_arguments(function, arguments)
        if isinstance(state, Mapping) and free and state.keys() >= set(free):  # A file may hold more.
            named = signature_of(function, 0).needs_value
            state = {name: state[name] for name in named if name in state and name not in arguments}
        arrays = as_arrays(state)
        names = list(map(str, state)) if isinstance(state, Mapping) else free
        is_one_argument = len(free) == 1 and (len(arrays) > 1 or (isinstance(state, dict) and names != free))
        self._container = type(state) if is_one_argument and not self._takes_by_name(names, arrays) else None
        """The type of the one argument in which the function takes all its arrays, if it does."""
        if not isinstance(state, Mapping) and (self._container or not free):
            names = [f"{[*free, 'state'][0]}[{index}]" for index in range(len(arrays))]
        if len(names) != len(arrays) or (len(free) > len(arrays)):
            fault = f"it takes {', '.join(free)}, and its state has {count_text(len(arrays), 'array')}"
            fix = "give an array for each, and each number in 'parameters' or 'dt'"
            raise Unreadable(f"{fault}; {fix}", "state")
        self._all = dict(zip(names, arrays, strict=True))

        self.start = {name: array for name, array in self._all.items() if array.dtype.kind in "fc"}

    def _takes_by_name(self, names: Sequence[str], arrays: Sequence[np.ndarray]) -> bool:
        signature = signature_of(self._function, 0)
        return len(names) == len(arrays) and set(names) <= signature.needs_value.keys()

    def tick(self) -> None:
        """A function has no time of its own."""

    rewind = tick

    def __call__(
        self, arrays: list[np.ndarray], changed: Mapping[str, Any] = MappingProxyType({})
    ) -> Sequence[np.ndarray]:
        """Take one step. The `changed` arguments, like the time, hold for this call alone."""
        given = dict(zip(self.start, arrays, strict=True))
        given = {name: given[name] if name in given else array.copy() for name, array in self._all.items()}
        results = self._by_name(*self._invoke(given, {**self._arguments, **changed}))
        for name in self._all.keys() - self.start.keys():
            if not (self._is_rhs or np.array_equal(results[name], self._all[name])):
                raise Unreadable(
                    f"it changes {name}, which holds whole numbers; make that array real", "state"
                )
        return [_checked(results[name], name, array.shape) for name, array in self.start.items()]

    @cached_property
    def _names_its_arrays(self) -> bool:
        return self._all.keys() <= signature_of(self._function, 0).needs_value.keys()

    @cached_property
    def _positional_only(self) -> list[inspect.Parameter]:
        arguments = inspect.signature(self._function).parameters.values()
        return [argument for argument in arguments if argument.kind is argument.POSITIONAL_ONLY]

    def _invoke(self, given: dict[str, np.ndarray], arguments: Mapping[str, Any]) -> tuple[Any, Any]:
        """Return the function's result, and the arrays as it has left them."""
        is_mapping = self._container and issubclass(self._container, Mapping)
        handed: Any = dict(given) if is_mapping else [*given.values()]
        positional, named = [handed] if self._container else handed, dict(arguments)
        if self._names_its_arrays:
            named |= given
            positional = [named.pop(argument.name, argument.default) for argument in self._positional_only]
        try:
            with np.errstate(all="ignore"):
                return self._function(*positional, **named), handed
        except Unreadable:
            raise
        except (Exception, SystemExit) as error:
            shown = [f"{name}: {shape_text(array.shape)}" for name, array in given.items()]
            called = ", ".join(shown + values_text(arguments))
            is_about_sizes = isinstance(error, IndexError) or bool(re.search("shape|dimension", str(error)))
            sizes = ", or give its arrays with 'state', or their sizes with 'grid', 'fields' and 'dimensions'"
            fix = "mend the function" + sizes * is_about_sizes
            raise CallFailed(f"called with ({called}), it fails with {error!r}; {fix}") from error

    def _by_name(self, returned: Any, handed: Any) -> Mapping[str, Any]:
        if returned is None and self._is_rhs:
            raise Unreadable("it returns nothing; a right-hand side must return each field's time derivative")
        returned = handed if returned is None else returned
        if isinstance(returned, Mapping) and returned.keys() >= self._all.keys():
            return returned
        axes = next(iter(self._all.values())).ndim
        is_stacked = isinstance(returned, np.ndarray) and returned.ndim == axes + 1
        results = returned if isinstance(returned, tuple | list) or is_stacked else [returned]
        if len(results) != len(self._all):
            count, names = count_text(len(results), "array"), ", ".join(self._all)
            fix = "return each field in the order taken; an argument that is a number belongs in 'parameters'"
            raise Unreadable(f"it returns {count} for the field{'s' * (len(self._all) > 1)} {names}; {fix}")
        return dict(zip(self._all, results, strict=True))


def _checked(result: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(result)
    if values.shape != shape:
        fix = "return whole arrays, boundaries included, and give a larger field's extra cells in 'fields'"
        raise Unreadable(f"it returns {name} with the shape {values.shape}, and was given {shape}; {fix}")
    if values.dtype.kind not in "fc":
        raise Unreadable(f"it returns {name} as {values.dtype}; return real or complex numbers")
    return values


class Memo(dict[Hashable, Any]):
    """The `most` answers that were last used. It is sent to a job empty."""

    def __init__(self, most: int) -> None:
        self._most = most

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self._most,)

    def recall(self, question: Hashable | None, answer: Callable[[], T]) -> T:
        """Return the answer that is kept for a question, or else compute it. Under None, nothing is kept."""
        if question is None:
            return answer()
        self[question] = known = self.pop(question) if question in self else answer()
        if len(self) > self._most:
            del self[next(iter(self))]
        return known


class Readings:
    """What has been read from a study's code, so that the methods at its points need not read it again."""

    def __init__(self) -> None:
        self.facts, self.states = Memo(24), Memo(6)  # Each of the second holds whole arrays.
