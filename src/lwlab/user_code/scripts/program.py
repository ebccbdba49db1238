"""A program's files, rewritten so that lwlab can set its names and take part in its loops."""

import ast
import inspect
import pickle
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import filterfalse
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from lwlab.user_code.process.channel import line_of
from lwlab.user_code.process.guard.redirection import Redirection
from lwlab.user_code.process.imports import UserImports, module_name_of
from lwlab.user_code.process.serving import Leave, give_seeds
from lwlab.user_code.refusals import TRY_PLAIN_PYTHON, CallFailed
from lwlab.user_code.scripts.loops import Candidate, Loops
from lwlab.user_code.scripts.no_plots import quiet_builtins
from lwlab.user_code.scripts.notebooks import Extras, UsedWhatWasNotRun
from lwlab.user_code.scripts.passes import Passes
from lwlab.user_code.scripts.runs import Execution
from lwlab.user_code.scripts.settings import Settings
from lwlab.user_code.scripts.sources import tree_of
from lwlab.user_code.scripts.syntax import is_compiler, mentioned, walked
from lwlab.user_code.steppers import STEP_NAMES, values_text

_FINDS_MODULES = "sys.path", "import_module", "addsitedir"
"""A program with one of these in its text may import modules that no reading of it finds."""


class NewModule(Leave):
    """Unwinds a program that imports a module of the user's which was not known, so that it can be read."""


class RewrittenProgram:
    """A program with its own modules, ready to run. `line` is the user's choice of a loop, or empty."""

    def __init__(self, redirection: Redirection, path: Path, working_directory: Path, line: str) -> None:
        self._redirection, self.path, self._line = redirection, path, line
        module, root = module_name_of(path)
        self._package, self._search_path = module.rpartition(".")[0], list(sys.path)
        self._globals: dict[str, Any] = {}
        self.imports = UserImports([path.parent, root, working_directory], self._code_of, redirection.real)
        tree = tree_of(path, extras := Extras())
        self.imports.written = {file.stem: file for file in extras.written if file.parent == path.parent}
        self.files = self.imports.follow_imports(path, self._package, tree)
        self.files += [file for name, file in self.imports.written.items() if f" {name}" in ast.unparse(tree)]
        self._read()
        texts = [ast.unparse(tree) for tree in self.trees.values()]
        if any(sign in text for text in texts for sign in _FINDS_MODULES):
            self._find_modules()

    def _read(self, stops_compiled_loops: bool = True) -> None:
        self.extras = Extras()
        self.trees = {file: tree_of(file, self.extras) for file in self.files}
        self.loops = Loops(self.trees)
        chosen = [loop for loop in self.loops.all if self.label(loop) == self._line]
        self.candidates = chosen[:1] or self.loops.likely()
        drivers = {loop.function for loop in self.candidates if loop.function}
        in_python = drivers if stops_compiled_loops else set()
        for function in self.loops.compiled:
            function.is_compiled = function not in in_python  # type: ignore[union-attr]
        for function in in_python:  # A compiled loop cannot be stopped, so Python runs it.
            function.decorator_list = list(filterfalse(is_compiler, function.decorator_list))
        self.settings = Settings(self.trees, drivers)
        names = [node for node in walked(self.trees.values()) if isinstance(node, ast.Name)]
        names.sort(key=lambda node: (node.lineno, node.col_offset))
        self.variables = list(dict.fromkeys(node.id for node in names))
        """The program's variables, in the order in which it first names them."""

    @contextmanager
    def as_compiled(self) -> Iterator[None]:
        """Leave a compiled time loop compiled, for a run that need not stop in it."""
        self._read(stops_compiled_loops=False)
        try:
            yield
        finally:
            self._read()

    def _find_modules(self) -> None:
        """Run the program up to its first loop, to see what it imports."""

        def stop(*_: Any) -> None:
            raise Leave

        while True:
            with suppress(Leave, Exception, SystemExit):
                try:
                    self.run(Execution({}, stop), self.candidates)
                except NewModule:
                    continue
            return

    def label(self, loop: Candidate) -> str:
        return f"{loop.file.name}:" * (loop.file != self.path) + str(loop.node.lineno)

    def mentions(self, *names: str) -> set[str]:
        return mentioned(self.trees.values()) & set(names)

    def add_files(self, files: Sequence[Path]) -> None:
        if new := [file for file in files if file not in self.files]:
            self.files += new
            self._read()

    def run(self, execution: Execution, loops: Sequence[Candidate], has_assertions: bool = True) -> None:
        """Run the program. At each of the `loops` it asks the `execution`, by its place in that list."""
        self._execution, self._rewritten, self._has_assertions = execution, loops, has_assertions
        self._builtins = quiet_builtins(self.variables) | {"__lwlab__": execution}
        self.imports.forget_modules()
        self._redirection.enter()
        self._globals.clear()  # The arrays of the last run would otherwise wait for the garbage collector.
        module, file = ModuleType("__main__"), self._redirection.mirrored(self.path)
        self._globals = vars(module)
        module.__file__, module.__package__ = str(file), self._package or None
        sys.modules["__main__"], sys.argv[:] = module, [self.path.name]
        sys.path[:] = [str(file.parent), *self._search_path]
        sys.path_importer_cache[sys.path[0]] = None  # `UserImports` looks there.
        give_seeds()
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            result = eval(self._code_of(self.path, vars(module)), vars(module))
            if inspect.iscoroutine(result):
                import asyncio  # It would add a tenth to the start of every script's process.

                asyncio.run(result)

    def _code_of(self, file: Path, module: dict[str, Any]) -> CodeType:
        """Prepare one of the user's modules to run, and return its rewritten code."""
        if file not in self.trees and not self._execution.is_under_way:
            self.add_files(self.imports.follow_imports(file, module.get("__package__") or ""))
            self._execution.is_leaving = True
            raise NewModule
        module["__builtins__"] = self._builtins
        if file in self.trees:  # Pickling copies a tree three times as fast as `deepcopy`.
            tree = pickle.loads(pickle.dumps(self.trees[file]))
        else:
            tree = tree_of(file, self.extras)
        watched = [name for name in self.settings.names if name.lower() in STEP_NAMES]
        watched += self._execution.followed
        tree = self.settings.rewritten(file, tree, self._execution.given, watched)
        numbers = {loop.key[1:]: number for number, loop in enumerate(self._rewritten) if loop.file == file}
        tree = ast.fix_missing_locations(Passes(numbers, self.loops.functions).visit(tree))
        flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        with warnings.catch_warnings(action="ignore"):
            return compile(tree, file, "exec", flags, dont_inherit=True, optimize=not self._has_assertions)

    def callers(self) -> tuple[tuple[Path, int], ...]:
        """Return the file and the line of each of the program's calls that are under way."""
        return tuple(self._places())[1:]

    def _places(self) -> Iterator[tuple[Path, int]]:
        files = {str(file): file for file in self.trees}
        frame: Any = sys._getframe()
        while frame := frame.f_back:
            if frame.f_code.co_filename in files:
                yield files[frame.f_code.co_filename], frame.f_lineno

    def failure(self, error: BaseException, when: str) -> CallFailed:
        """Put an exception of the program into words."""
        values, line = self._execution.given, line_of(error, self.path)
        if isinstance(error, UsedWhatWasNotRun):
            return CallFailed(f"it needs{line} what it has not got: {error}; assign that in plain Python")
        given = f" with {', '.join(values_text(values))}" * bool(values)
        fault = f"run{given}, it fails {when}{line} with {error!r}"
        if isinstance(error, EOFError) or (isinstance(error, IndexError) and self.mentions("argv")):
            fix = "lwlab gives it no input and no arguments, so set the name that takes one, as in dt=0.1"
            return CallFailed(f"{fault}; {fix}")
        return CallFailed(fault + TRY_PLAIN_PYTHON)
