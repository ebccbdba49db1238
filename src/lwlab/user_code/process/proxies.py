"""The user's functions and programs, as lwlab's own process sees them. A config only names them."""

import hashlib
import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lwlab.user_code.process.inputs import Inputs
from lwlab.user_code.process.pair import ScriptPair
from lwlab.user_code.process.processes import Process, RemoteStepper, processes_of_config
from lwlab.user_code.refusals import ProcessEnded
from lwlab.user_code.steppers import Host, State, Stepper
from lwlab.user_code.twins import Length, Pair


class UserCode(Host):
    """Code in a user's file, which runs in a `process` of its own once it is used.

    It can be sent to a job.
    """

    def __init__(self, path: Path, name: str, process: Process) -> None:
        self.path, self.name, self._process = path, name, process
        self._is_sent = False

    @abstractmethod
    def load(self) -> None:
        """Start the code's process. Raises `ValueError` if the file does not run, or lacks what was named."""

    @property
    def digest(self) -> str:
        """A hash of the code: the file, and the user's modules that it names."""
        contents = sorted(f"{path.name} {digest}" for path, digest in self._process.sources.items())
        return hashlib.sha256("\n".join(contents).encode()).hexdigest()[:16]

    @property
    def inputs(self) -> Inputs:
        """The data that the code has read so far."""
        return self._process.inputs

    @property
    def process(self) -> Process:
        if self._is_sent:
            for path in self._process.changed_files():
                raise RuntimeError(f"{path} changed while the workflow was running; run it again")
            self._is_sent = False
        return self._process

    def __getstate__(self) -> dict[str, Any]:
        _ = self.digest
        return vars(self) | {"_is_sent": True}

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, UserCode) and other._identity == self._identity)

    def __hash__(self) -> int:
        return hash((self.path, self.name))

    @property
    def _identity(self) -> tuple[object, ...]:
        """Two are alike only within one config, since a later one may find the file changed."""
        return self.path, self.name, id(self._process)


class FileFunction(UserCode):
    """A function in a Python file or in a module. Its name may be dotted, like `solver.step`."""

    def __init__(self, path: Path, name: object) -> None:
        processes = processes_of_config()
        process = processes.by_file.setdefault(path, Process(path, processes.seconds, is_script=False))
        super().__init__(path, str(name).strip(), process)

    def load(self) -> None:
        _ = self.__signature__

    @cached_property
    def __signature__(self) -> inspect.Signature:
        try:
            return self.process.ask("signature", self.name) or inspect.signature(lambda *arrays: None)
        except ProcessEnded as error:
            raise ValueError(f"{self.path.name} does not run: {error}") from None

    def __call__(self, /, *arguments: Any, **parameters: Any) -> Any:
        return self.process.ask("call", self.name, arguments, parameters)

    def stepper(self, arguments: Mapping[str, Any], state: State | None, is_rhs: bool) -> Stepper:
        return RemoteStepper(self.process, self.name, dict(arguments), state, is_rhs)


def name_of(function: Callable[..., Any]) -> str:
    """
    >>> name_of(partial(round, ndigits=2))
    'round(ndigits=2)'
    """
    if isinstance(function, partial):
        bound = [*map(repr, function.args), *(f"{key}={value}" for key, value in function.keywords.items())]
        return f"{name_of(function.func)}({', '.join(bound)})"
    if isinstance(function, UserCode):
        return function.name
    return getattr(function, "__name__", type(function).__name__)


def identify(function: Callable[..., Any]) -> str:
    """What a stored result must record about a function."""
    return f"{function.name}@{function.digest}" if isinstance(function, UserCode) else name_of(function)


class Program(UserCode):
    """A script or a notebook. Its time loop is found and run in a process of its own: see `scripts`.

    `line` chooses a loop: `52`, `module.py:52` in a module that it imports, or `52@2` for its second run.
    """

    __signature__ = inspect.signature(lambda **values: None)

    def __init__(self, path: Path, line: str) -> None:
        process = Process(path, processes_of_config().seconds, True, line)
        super().__init__(path, path.name + f":{line}" * bool(line), process)

    def load(self) -> None:
        _ = self.names

    @cached_property
    def names(self) -> list[str]:
        """The names that the program assigns, with those first that its update is likeliest to depend on."""
        names, left_out = self.process.ask("names")
        if left_out:
            self.process.warn("\n".join(f"Warning: {line}" for line in left_out))
        return names

    def factors_of(self, name: str) -> list[str]:
        """List the names from which the program derives that one, and which it also reads elsewhere."""
        return self.process.ask("factors_of", name)

    def pair(self, values: Mapping[str, Any], plan: Any, length: Length) -> Pair:
        """Start the program's own run and its twin. They end any two that were started before."""
        return ScriptPair(self._runners, dict(values), plan, length)

    def run_to_end(self, values: Mapping[str, Any], plan: Any, step: str, quantities: Sequence[str]) -> Any:
        """Return the `lwlab.user_code.scripts.ending.Ending` of a run. Its time loop reports as it goes."""
        self.process.open_stepper = None
        ending = self.process.ask("run_to_end", dict(values), plan, step, quantities)
        while ending is None:
            ending = self.process.ask("go on")
        return ending

    @cached_property
    def _runners(self) -> tuple[Process, Process]:
        return self.process.sibling(), self.process.sibling()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_runners"}

    def __call__(self, **values: Any) -> RemoteStepper:
        """Run the program up to its time loop, with these values for its names."""
        return RemoteStepper(self.process, values)

    def stepper(self, arguments: Mapping[str, Any], state: State | None, is_rhs: bool) -> Stepper:
        return self(**arguments)
