"""`lwlab explain`, `threshold`, `convergence` and `prove`: one question, asked without a config."""

import json
import math
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lwlab.calls import computing, cube_of, explanation_of, keys_of_call, row_of, work_of
from lwlab.config.files.yaml_files import read_overrides
from lwlab.config.keys.typed_keys import ConvergenceKeys, ThresholdKeys
from lwlab.kinds import KINDS
from lwlab.limits.wording import proof_in_words, window_in_words
from lwlab.mistakes import ConfigError
from lwlab.plan.kind import kind_of
from lwlab.plan.points import Points

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

EXIT_CODES = {"stable": 0, "unstable": 3, "undecided": 4}
"""1 and 2 are left for mistakes."""
_PAGE_FORMATS = ".png", ".pdf", ".svg"
_SHOWN = {
    "quantity": "",
    "value": ".10g",
    "order": ".2f",
    "extrapolated": ".10g",
    "error_estimate": ".2e",
} | {f"{norm}_{what}": form for norm in ("l2", "linf") for what, form in [("error", ".3e"), ("order", ".2f")]}
"""The columns that `lwlab convergence` prints, each with its format."""


def _keys(words: Sequence[str], typed: type = ThresholdKeys) -> dict[str, Any]:
    """A first word that names a file, or has no `=`, is the program."""
    first = words[0] if words else "="
    named = re.fullmatch(r"(.{1,200}\.(?:py|ipynb))(:[\w.:@]*)?", first)
    is_file = named and Path(named[1]).is_file()
    if is_file or ("=" not in first and ("." in first or Path(first).exists())):
        words = [f"program={json.dumps(words[0], ensure_ascii=False)}", *words[1:]]
    if odd := [word for word in words if "=" not in word]:
        fix = "write it like cfl=0.5, and put a value with spaces in quotes"
        raise ConfigError(f"{odd[0]!r} is no key=value; {fix}")
    if blank := [word.partition("=")[0] for word in words if not word.partition("=")[2].strip()]:
        fix = "give one"
        raise ConfigError(f"key {blank[0]!r}: its value is missing, as if a shell variable were unset; {fix}")
    return keys_of_call(read_overrides(words, option=""), typed)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        try:
            yield
        finally:
            for warning in caught:
                print(f"Warning: {warning.message}", file=sys.stderr)


def _as_json(table: "pd.DataFrame") -> str:
    """Write the rows with all their digits, and with null for what is empty or not finite."""
    rows = table.astype(object).where(table.notna() & ~table.isin([math.inf, -math.inf]), None)
    return json.dumps(rows.to_dict("records"), indent=2)


def _say_what_was_found(points: Points, is_verbose: bool) -> None:
    """Print a script's loop, its step and its state. The rest is said only if it is asked for."""
    if is_verbose or points.study.form.is_program:
        print("\n".join(points.findings(is_brief=not is_verbose)), file=sys.stderr, flush=True)


def _place_to_save(path: Path | None, suffixes: Sequence[str]) -> Path | None:
    if path and path.suffix.lower() not in suffixes:
        raise ConfigError(
            f"--save: give a file that ends in {'one of ' * (len(suffixes) > 1)}{', '.join(suffixes)}"
        )
    if path and not path.parent.is_dir():
        raise ConfigError(f"--save: there is no folder {path.parent}; make it first")
    return path


def explain(options: Namespace) -> tuple[str, int]:
    """The verdict is printed as soon as there is one, since the search for a limit takes longer."""
    page = _place_to_save(options.save, _PAGE_FORMATS)
    with _plain_warnings():
        explanation = explanation_of(_keys(options.words), finds_limit=not options.no_limit)
        with computing(explanation.points):
            _say_what_was_found(explanation.points, options.verbose)
            if not options.json:
                print(explanation.verdict.sentence, flush=True)
            text = _as_json(row_of(explanation)) if options.json else "\n".join(explanation.sentences[1:])
            if page:
                from lwlab.figures.explanation import finished_page

                finished_page(explanation).savefig(page)
    return text, EXIT_CODES[explanation.verdict.predicted]


def _varied_columns(cube: "xr.Dataset") -> list[str]:
    columns = {"grid": ["nx", "ny"], "velocity": ["a", "b"]}
    columns = {name: parts for name, parts in columns.items() if name not in cube.attrs["parameters"]}
    return [name for dim in cube.attrs["axes"] if cube.sizes[dim] > 1 for name in columns.get(dim, [dim])]


def convergence(options: Namespace) -> str:
    """The axes that have several values, and then the results."""
    with _plain_warnings():
        work = work_of("convergence", _keys(options.words, ConvergenceKeys))
        if options.verbose:
            _say_what_was_found(work.points, is_verbose=True)
        cube = cube_of(work)
    table = kind_of(work.study).table(cube)
    if options.json:
        return _as_json(table)
    varied = [name for name in _varied_columns(cube) if table[name].nunique() > 1]
    shown = {
        name: table[name].map(lambda value: f"{value:g}" if isinstance(value, float) else value)
        for name in varied
    }
    for name, form in _SHOWN.items():
        if name in table:
            shown[name] = table[name].map(lambda value, form=form: format(value, form), na_action="ignore")
    header, *rows = table[[]].assign(**shown).to_string(index=False, na_rep="").splitlines()
    return "\n".join(
        [header, *(f"{row}  {note}".rstrip() for row, note in zip(rows, table.note, strict=True))]
    )


def threshold(options: Namespace) -> str:
    """A line for each window, after the values of the axes that have several."""
    with _plain_warnings():
        work = work_of("threshold", _keys(options.words))
        _say_what_was_found(work.points, options.verbose)
        cube = cube_of(work)
    table, axis = KINDS["threshold"].table(cube), cube.attrs["solve_for"]
    if options.json:
        return _as_json(table)
    varied = _varied_columns(cube)
    lines, is_time_step = [], axis == work.study.step and work.points.is_in_time(0)
    for row in table.to_dict("records"):
        point = ", ".join(f"{name}={row[name]}" for name in varied)
        derived = work.points.derived_step(0, row["high"]) if row["above"] and not point else ""
        lines.append(f"{point}: " * bool(point) + window_in_words(row, axis, is_time_step, derived))
    return "\n".join(lines)


def prove(options: Namespace) -> tuple[str, int]:
    """A line for each proof, and for each point that has none."""
    file = _place_to_save(options.save, [".json"])
    with _plain_warnings():
        work = work_of("proof", _keys(options.words))
        if file and work.points.size > work.points.group_size:
            raise ConfigError(
                "--save: a file holds one certificate; give one value for each key but 'corner'"
            )
        table = kind_of(work.study).table(cube := cube_of(work))
    if file and table.proved.any():
        widest = (table.proved_corner_max - table.proved_corner_min).fillna(0).where(table.proved).idxmax()
        file.write_text(table.certificate[widest] + "\n", encoding="utf-8")
    lines = []
    for row in table.to_dict("records"):
        is_interval = row["proved_corner_min"] < row["proved_corner_max"]
        varied = [name for name in _varied_columns(cube) if not (is_interval and name == "corner")]
        point = ", ".join(f"{name}={row[name]}" for name in varied)
        lines.append(f"{point}: " * bool(point) + proof_in_words(row))
    without_proof = "unstable" if "unstable" in set(table.predicted) else "undecided"
    code = 0 if table.proved.all() else EXIT_CODES[without_proof]
    return _as_json(table) if options.json else "\n".join(dict.fromkeys(lines)), code
