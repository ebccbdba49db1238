"""A notebook as one program. IPython's own transformer reads its cells, and no code is dropped in silence.

The magics that bear on a run become Python. Any other code is named in a warning, and what it would have
assigned becomes a `NotRun`, which ends the run if it is used. Each cell keeps its number of lines.
"""

import ast
import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from lwlab.user_code.scripts.syntax import parsed, statement, walked

_TIMERS = "time", "timeit", "capture", "prun"
"""The magics whose argument or cell is Python."""
_WITH_A_FILE = "run", "writefile", "file", "cd"
_ONLY_SHOW = frozenset(
    """
    matplotlib config load_ext reload_ext autoreload aimport precision pinfo pinfo2 who whos who_ls lsmagic
    ls pwd cat less more clear history watermark xmode html javascript js latex markdown svg
    """.split()
)
"""The magics that change no number."""
_WITHOUT_PERCENT = re.compile(r"(ls|pwd|cd|cat|run|env|pip|conda|matplotlib|pylab|whos?)( +[^=(\s,].*)?")
_PYTHON_2_PRINT = re.compile(r"(?m)^(\s*|.*: *)print +([^(\s=].*?)(\s+#.*)?$")
_ASSIGNED = re.compile(
    r"(?m)^\s*(?:(?:c?p?def|class) +(?:\w+ +)?(\w+)|([\w, ]+?)(?:[\[.][^=]*)? *[-+*/]?=(?!=))"
)


class UsedWhatWasNotRun(NameError):
    pass


class NotRun:
    """Stands for a value from code that was left out."""

    def __init__(self, name: str, line: int) -> None:
        self._fault = f"{name} comes from line {line}, which lwlab does not run"

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UsedWhatWasNotRun(self._fault)

    __getattr__ = __getitem__ = __setitem__ = __call__ = __iter__ = __bool__ = __str__ = _refuse
    __float__ = __index__ = __len__ = __neg__ = __eq__ = __lt__ = __gt__ = __le__ = __ge__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse
    __pow__ = __rpow__ = __array_ufunc__ = _refuse


@dataclass
class Extras:
    """What reading a notebook gives beside its code."""

    warnings: list[str] = field(default_factory=list)
    """A warning for each piece that is left out."""
    written: dict[Path, str] = field(default_factory=dict)
    """The text of each Python file that a cell writes."""


def code_cells(path: Path) -> list[str]:
    try:
        cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
        return ["".join(cell["source"]) for cell in cells]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path.name} is no Jupyter notebook of format 4 ({error!r}); save it again"
        ) from None


def notebook_tree(path: Path, extras: Extras) -> ast.Module:
    """Return the code of all cells, and add to the `extras`."""
    body: list[ast.stmt] = []
    line = 0
    for cell in code_cells(path):
        body += _Cell(path, line, extras).statements(cell)
        line += len(cell.splitlines())
    body.sort(key=lambda node: getattr(node, "module", None) != "__future__")
    return ast.Module(body, [])


class _Cell(ast.NodeTransformer):
    """Reads a cell that follows so many lines of code."""

    def __init__(self, path: Path, lines_before: int, extras: Extras) -> None:
        self._path, self._before, self._extras = path, lines_before, extras

    def statements(self, text: str) -> list[ast.stmt]:
        from IPython.core.inputtransformer2 import TransformerManager  # It is slow to import.

        self._before += len(blank := re.match(r"(\s*\n)?", text)[0].splitlines())  # type: ignore[index]
        text = "\n".join(text.splitlines()[len(blank) :])
        if magic := re.match(r"\s*%%(\w+).*\n?", text):
            if magic[1] in _TIMERS:
                return _Cell(self._path, self._before + 1, self._extras).statements(text[magic.end() :])
        elif _WITHOUT_PERCENT.fullmatch(text.strip()) and text.strip() not in ("run", "env", "cat", "cd"):
            text = f"%{text.strip()}"
        text = re.sub(r"(?m)^% +(?=[a-z])", "%", text)
        for attempt in (text, _PYTHON_2_PRINT.sub(r"\1print(\2)", text)):
            try:
                tree = parsed(TransformerManager().transform_cell(attempt), str(self._path))
            except SyntaxError:
                continue
            return self.visit(ast.increment_lineno(tree, self._before)).body
        first_line = ast.increment_lineno(ast.parse("pass"), self._before).body[0]
        return self._left_out(text, first_line, _names_in(text))

    def _left_out(self, text: str, place: ast.stmt, names: list[str]) -> list[ast.stmt]:
        shown = text.strip().partition("\n")[0][:40]
        self._extras.warnings.append(f"line {place.lineno} of {self._path.name} is not run: {shown}")
        lines = [f"{name} = __lwlab__.NotRun({name!r}, {place.lineno})" for name in names]
        return [statement(line, place) for line in lines or ["pass"]]

    def _magic(self, node: ast.Expr | ast.Assign) -> Any:
        call = node.value
        if not (isinstance(call, ast.Call) and ast.unparse(call.func).startswith("get_ipython().")):
            return node
        words = [str(word.value) for word in call.args if isinstance(word, ast.Constant)]
        how, targets = ast.unparse(call.func).rpartition(".")[2], getattr(node, "targets", [])
        assigning = "".join(f"{ast.unparse(target)} = " for target in targets)
        if how == "magic" and words:  # As old exports wrote it.
            how, words = "run_line_magic", [*words[0].split(maxsplit=1), ""]
        name, line, cell = [*words, "", "", ""][:3] if how.endswith("_magic") else ("!", " ".join(words), "")
        if (code := self._python_of(name, line, cell, assigning)) is None:
            shown = f"!{line}" if name == "!" else f"{'%%' if cell else '%'}{name} {line}"
            return self._left_out(shown, node, _names_in(f"{assigning}\n{cell}"))
        statements = _Cell(self._path, 0, self._extras).statements(code)
        for inner in walked(statements):
            if hasattr(inner, "lineno"):
                _move(inner, node.lineno)
        return statements or statement("pass", node)

    visit_Expr = visit_Assign = _magic

    def _python_of(self, name: str, line: str, cell: str, assigning: str) -> str | None:
        """Return the Python that does what a magic does, or None if there is none."""
        if name in _TIMERS:
            return assigning + re.sub(r"^(-\w( ?\d+)? +)*", "", line) + "\n" + cell
        if assigning:
            return None
        file_name = (shlex.split(line) or [""])[-1] if name in _WITH_A_FILE else ""
        file, written = self._path.parent / file_name, self._extras.written
        if name == "run" and (file in written or file.is_file()):
            if file.suffix == ".ipynb":
                return "\n".join(code_cells(file))
            return written.get(file) or file.read_text()
        if name in ("writefile", "file"):
            mode = "a" if line.startswith("-a") else "w"
            if file.suffix == ".py":
                written[file] = written.get(file, "") * (mode == "a") + cell
            return f"with open({file_name!r}, {mode!r}) as __file: __file.write({cell!r})"
        if name == "env" and (setting := re.fullmatch(r"(\w+)[= ]+(.*)", line)):
            return f"__import__('os').environ[{setting[1]!r}] = {setting[2]!r}"
        if name == "cd" and line:
            return f"__import__('os').chdir({file_name!r})"
        return "from pylab import *" if name == "pylab" else "pass" if name in _ONLY_SHOW else None


def _move(node: Any, line: int) -> None:
    """Put a node on the line of its magic. Its old place goes into its column, which must stay its own."""
    node.col_offset = node.end_col_offset = 1000 * node.lineno + node.col_offset
    node.lineno = node.end_lineno = line


def _names_in(text: str) -> list[str]:
    """List the names that code which is no Python seems to assign."""
    groups = (group for found in _ASSIGNED.findall(text) for group in found)
    return [name for group in groups for name in map(str.strip, group.split(",")) if name.isidentifier()]
