"""Running the user's code, and recording every file of theirs that it imports or reads.

The code sees its own folder and the working directory on the import path, whoever runs it. Modules from
there are run from their source as it is now, since Python's bytecode cache can miss an edit made within the
same second, and are kept apart from those of other projects.
"""

import ast
import hashlib
import os
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

Files = dict[Path, str]
"""Each with the digest of its content."""

_LIBRARIES = [Path(os.__file__).parent, Path(__file__).parents[1], *map(Path, site.getsitepackages())]
_opened: list[dict[str, bool]] = []
"""For the code that is running now: the files that it has opened, and whether for reading alone."""


def _note_opened_file(event: str, arguments: tuple[Any, ...]) -> None:
    if _opened and event == "open" and not isinstance(arguments[0], int):
        path, reads_only = os.fsdecode(arguments[0]), not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        _opened[-1][path] = _opened[-1].get(path, True) and reads_only


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"


def _is_users(path: Path) -> bool:
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not is_installed and not any(path.is_relative_to(library.resolve()) for library in _LIBRARIES)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Send what user code and its programs print to stderr. The output of `--dag` must stay clean."""
    try:
        sys.stdout.flush()
        saved = os.dup(1)
    except (AttributeError, OSError):  # There is no standard output.
        yield
        return
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


class _FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec")


class UserImports:
    """The imports of one of the user's files."""

    _is_listening = False

    def __init__(self, file: Path) -> None:
        self._folders = list(dict.fromkeys([str(file.parent), str(Path.cwd())]))
        self._modules: dict[str, ModuleType] = {}
        self._own_names: set[str] = set()
        self._imported: set[Path] = set()
        self._written: set[Path] = set()
        if not UserImports._is_listening:
            sys.addaudithook(_note_opened_file)
            UserImports._is_listening = True

    def _locate(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """Where a module is, if it is the user's."""
        if name.partition(".")[0] in sys.stdlib_module_names:
            return None
        search = [*self._folders, *sys.path] if path is None else list(path)
        for folder in self._folders if path is None else search:
            sys.path_importer_cache.pop(folder, None)  # Its listing may be older than the file.
        spec = PathFinder.find_spec(name.rpartition(".")[2], search)
        if spec is None or not (spec.origin or ".py").endswith(".py"):
            return None
        folders = spec.submodule_search_locations
        place = Path(spec.origin or next(iter(folders or []))).resolve()
        if not _is_users(place) or name.partition(".")[0] == "lwlab":
            return None
        if any(map(place.is_relative_to, self._folders)):
            self._own_names.add(name)
        own = ModuleSpec(name, _FromSource(name, str(place)) if spec.origin else None, origin=spec.origin)
        own.has_location, own.submodule_search_locations = bool(spec.origin), folders and list(folders)
        return own

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        """Python's import system calls this."""
        if (spec := self._locate(name, path)) and spec.origin:
            self._imported.add(Path(spec.origin).resolve())
        return spec

    def follow_imports(self, file: Path, files: Files, package: str = "") -> None:
        """Add `file`, and all that its import statements name, even those that have not run yet."""
        files[file] = file_digest(file)
        for name in _imported_names(file, package):
            parts, path = name.split("."), None
            for count in range(1, len(parts) + 1):
                if not (spec := self._locate(".".join(parts[:count]), path)):
                    break
                if spec.origin and (found := Path(spec.origin).resolve()) not in files:
                    self.follow_imports(found, files, spec.parent or "")
                if not (path := spec.submodule_search_locations):
                    break

    @contextmanager
    def running(self, files: Files) -> Iterator[None]:
        """Add to `files` what the code inside imports and reads. What it prints goes to stderr."""
        hidden = {name: sys.modules.pop(name) for name in self._own_names if name in sys.modules}
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        _opened.append({})
        try:
            with _printing_to_stderr():
                yield
        finally:
            opened = _opened.pop()
            sys.meta_path.remove(self)
            self._modules = {name: sys.modules.pop(name) for name in self._own_names if name in sys.modules}
            sys.modules.update(hidden)
            if opened:
                self._record(opened, files)

    def _record(self, opened: dict[str, bool], files: Files) -> None:
        paths = {Path(name).resolve(): reads_only for name, reads_only in opened.items()}
        self._written |= {path for path, reads_only in paths.items() if not reads_only}
        for path in paths.keys() - files.keys() - self._written:
            if path in self._imported or self._is_project_data(path):
                files[path] = file_digest(path)

    def _is_project_data(self, path: Path) -> bool:
        inside = [path.relative_to(folder) for folder in self._folders if path.is_relative_to(folder)]
        is_cache = all(any(part.startswith((".", "__pycache__")) for part in each.parts) for each in inside)
        return not is_cache and path.is_file() and _is_users(path)


def _imported_names(file: Path, package: str) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # Running the file will report it.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    module = resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{module}.{alias.name}" for alias in node.names]
    return names
