"""Functions from the user's own files. A config names them; it never holds code."""

import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from lwlab.config.files.paths import find
from lwlab.config.mistakes import suggest
from lwlab.config.user_code.imports import Files, UserImports, file_digest


def _changed(files: Files) -> list[Path]:
    return [path for path, digest in files.items() if file_digest(path) != digest]


class _Script:
    """One of the user's files, after it has run."""

    def __init__(self, path: Path) -> None:
        self.imports = UserImports(path)
        self.files: Files = {}
        self.files_of_calls: dict[str, Files] = {}
        self.imports.follow_imports(path, self.files)
        name = f"lwlab_user_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
        self.module = sys.modules[name] = ModuleType(name)
        self.module.__file__ = str(path)
        with self.imports.running(self.files):
            exec(compile(path.read_bytes(), path, "exec"), vars(self.module))
        self.imports.follow_imports(path, self.files)  # It may have extended the import path.

    def is_current(self) -> bool:
        return not any(map(_changed, [self.files, *self.files_of_calls.values()]))


_scripts: dict[tuple[Path, Path], _Script] = {}


def _run_once(path: Path) -> _Script:
    if (key := (path, Path.cwd())) not in _scripts or not _scripts[key].is_current():
        _scripts[key] = _Script(path)
    return _scripts[key]


class FileFunction:
    """A function in a Python file. It can be sent to a job, and its `digest` tells when it has changed."""

    def __init__(self, file: object, name: object, folder: Path) -> None:
        self.path, self.name = find(file, folder), str(name).strip()
        try:
            script = _run_once(self.path)
        except (Exception, SystemExit) as error:
            raise ValueError(f"{self.path.name} does not run: {error!r}; mend the file") from None
        functions = [
            key for key, value in vars(script.module).items() if callable(value) and key.isidentifier()
        ]
        if self.name not in functions:
            hint = suggest(self.name, functions) if functions else "define it there"
            raise ValueError(f"{self.path.name} has no function {self.name!r}; {hint}")
        self._script: _Script | None = script
        self._files = self._new_files = script.files_of_calls.setdefault(self.name, dict(script.files))
        self._digest: str | None = None

    @property
    def digest(self) -> str:
        """A hash of every file that the function has imported or read, fixed after the checks' calls."""
        if self._digest is None:
            self._files = dict(self._files)
            contents = sorted(f"{path.name} {digest}" for path, digest in self._files.items())
            self._digest = hashlib.sha256("\n".join(contents).encode()).hexdigest()[:16]
        return self._digest

    def _loaded(self) -> _Script:
        if self._script is None:
            if changed := _changed(self._files):
                raise RuntimeError(f"{changed[0]} changed while the workflow was running; run it again")
            self._script = _run_once(self.path)
        return self._script

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The user's own function, whose signature this one has."""
        return getattr(self._loaded().module, self.name)

    def __call__(self, /, *arguments: Any, **parameters: Any) -> Any:
        with self._loaded().imports.running(self._new_files):
            return self.__wrapped__(*arguments, **parameters)

    def __getstate__(self) -> dict[str, Any]:
        return {"_digest": self.digest} | vars(self) | {"_script": None}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FileFunction) and (self.path, self.name) == (other.path, other.name)

    def __hash__(self) -> int:
        return hash((self.path, self.name))


def name_of(function: Callable[..., Any]) -> str:
    """
    >>> name_of(partial(round, ndigits=2))
    'round(ndigits=2)'
    """
    if isinstance(function, partial):
        bound = [*map(repr, function.args), *(f"{key}={value}" for key, value in function.keywords.items())]
        return f"{name_of(function.func)}({', '.join(bound)})"
    if isinstance(function, FileFunction):
        return function.name
    return getattr(function, "__name__", type(function).__name__)


def identify(function: Callable[..., Any]) -> str:
    """What a stored result must record about a function."""
    return f"{function.name}@{function.digest}" if isinstance(function, FileFunction) else name_of(function)
