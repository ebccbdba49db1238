"""`lwlab explain` and `lwlab threshold`: one question, asked with a study's keys and without a config."""

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lwlab.calls import cube_of, explanation_of, work_of
from lwlab.config.files.yaml_files import read_overrides
from lwlab.config.mistakes import ConfigError
from lwlab.kinds import KINDS

EXIT_CODES = {"stable": 0, "unstable": 3, "undecided": 4}
"""1 and 2 are left for mistakes."""
_PAGE_FORMATS = ".png", ".pdf", ".svg"


def _keys(words: Sequence[str]) -> dict[str, Any]:
    if odd := [word for word in words if "=" not in word]:
        raise ConfigError(
            f"{odd[0]!r} is no key=value; write it like cfl=0.5, and put a value with spaces in quotes"
        )
    if blank := [word.partition("=")[0] for word in words if not word.partition("=")[2].strip()]:
        raise ConfigError(
            f"key {blank[0]!r}: its value is missing, as if a shell variable were unset; give one"
        )
    return read_overrides(words)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        try:
            yield
        finally:
            for warning in caught:
                print(f"Warning: {warning.message}", file=sys.stderr)


def explain(words: Sequence[str], page: Path | None) -> tuple[str, int]:
    if page and page.suffix.lower() not in _PAGE_FORMATS:
        raise ConfigError(f"--save: give a file that ends in one of {', '.join(_PAGE_FORMATS)}")
    if page and not page.parent.is_dir():
        raise ConfigError(f"--save: there is no folder {page.parent}; make it first")
    with _plain_warnings():
        explanation = explanation_of(_keys(words))
    if page:
        from lwlab.figures.explanation import finished_page

        finished_page(explanation).savefig(page)
    return "\n".join(explanation.sentences), EXIT_CODES[explanation.verdict.predicted]


def threshold(words: Sequence[str]) -> str:
    """A line for each window, after the values of the axes that have several."""
    with _plain_warnings():
        cube = cube_of(work_of("threshold", _keys(words)))
    table, axis = KINDS["threshold"].table(cube), cube.attrs["solve_for"]
    columns = {"grid": ["nx", "ny"], "velocity": ["a", "b"]}
    varied = [name for dim in cube.attrs["axes"] if cube.sizes[dim] > 1 for name in columns.get(dim, [dim])]
    lines = []
    for row in table.to_dict("records"):
        point = ", ".join(f"{name}={row[name]}" for name in varied)
        lines.append(f"{point}: {_in_words(row, axis)}" if point else _in_words(row, axis))
    return "\n".join(lines)


def _in_words(window: dict[str, Any], axis: str) -> str:
    if math.isnan(window["low"]):
        return f"no {axis} was found stable"
    remarks = [f"stable for {axis} from {window['low']:.6g} to {window['high']:.6g}"]
    for side in ("below", "above"):
        if beyond := window[side]:
            remarks.append(
                f"{side} that it is undecided" if beyond == "undecided" else f"{side} that the {beyond} fails"
            )
    return "; ".join(remarks)
