"""A study's cube as a table, and the files made from it."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from lwlab.analysis.disagreement import likely_cause
from lwlab.sweep.compute import CHECK_COLUMNS
from lwlab.sweep.points import PARAMETERS

_OFTEN_UNDEFINED = ["predicted_growth_factor", "stable_corner_min", "stable_corner_max"]
"""These stay in sweep.zarr, so that growth.csv has no empty cell."""

_LATEX_NAMES = {
    "cfl": "CFL",
    "alpha": r"$\alpha$",
    "beta": r"$\beta$",
    "a": "$a$",
    "b": "$b$",
    "extrapolation": "$p$",
}
_LATEX_NORMS = {"l1": r"$\ell^1$", "l2": r"$\ell^2$", "linf": r"$\ell^\infty$"}
_LATEX_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)


def table(cube: xr.Dataset) -> pd.DataFrame:
    """One row a point, or for an energy study one row a point and statement."""
    is_energy = cube.attrs["kind"] == "energy"
    results = list(CHECK_COLUMNS if is_energy else cube.attrs["columns"])
    extra = ["statement"] if is_energy else [name for name in ["steps"] if name in cube.coords]
    names = [*PARAMETERS, *extra, *results, *(name for name in ["angle"] if name in cube.coords)]
    sizes = cube[results[0]].sizes
    frame = pd.DataFrame({name: cube[name].variable.set_dims(sizes).values.ravel() for name in names})
    if "unstable_modes" in frame:
        frame["unstable_modes"] = frame["unstable_modes"].astype("Int64")
    return frame[frame["worst_case"].notna()].reset_index(drop=True) if is_energy else frame


def disagreements(growth: pd.DataFrame, rough_data: bool) -> pd.DataFrame:
    """The rows of a growth table where the run and the prediction differ, each with its likely cause."""
    causes = [
        likely_cause(
            observed=row.observed,
            predicted=row.predicted,
            rate=row.predicted_growth_factor,
            steps=row.steps,
            geometry=row.geometry,
            at_corner="corner" in row.reason,
            rough_data=rough_data,
        )
        for row in growth.itertuples()
    ]
    shown = [*PARAMETERS, "steps", "observed", "predicted", "growth_factor", "predicted_growth_factor"]
    return growth[shown].assign(cause=causes).query("cause != ''")


def latex(convergence: pd.DataFrame, axes: Sequence[str]) -> str:
    """A `tabular` for the booktabs package: one block of grids for each value of the other `axes`."""
    names = [
        column for axis in axes if axis != "grid" for column in (["a", "b"] if axis == "velocity" else [axis])
    ]
    names = [name for name in names if convergence[name].nunique() > 1]
    head = [*(_LATEX_NAMES.get(name, name) for name in names), "grid", "steps"]
    head += [title for norm in _LATEX_NORMS.values() for title in (f"{norm} error", "order")]
    lines = [rf"\begin{{tabular}}{{{'l' * len(names)}{'r' * 8}}}", r"\toprule", _row(head)]
    for values, block in convergence.groupby(names, sort=False) if names else [((), convergence)]:
        lines.append(r"\midrule")
        labels = [
            value.translate(_LATEX_ESCAPES) if isinstance(value, str) else f"${value:g}$" for value in values
        ]
        for row in block.to_dict("records"):
            cells = [*labels, rf"${row['nx']} \times {row['ny']}$", str(row["steps"])]
            for norm in _LATEX_NORMS:
                order = row[f"{norm}_order"]
                cells += [_scientific(row[f"{norm}_error"]), "--" if math.isnan(order) else f"${order:.2f}$"]
            lines.append(_row(cells))
            labels = [""] * len(labels)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _scientific(value: float) -> str:
    if math.isinf(value):
        return r"$\infty$"
    mantissa, exponent = f"{value:.2e}".split("e")
    return rf"${mantissa} \cdot 10^{{{int(exponent)}}}$"


def write_tables(cube: xr.Dataset, paths: dict[str, Path]) -> None:
    """Write the outputs `table`, and `disagreements` or `latex` if they are named."""
    frame = table(cube)
    texts = {}
    if "disagreements" in paths:
        differing = disagreements(frame, rough_data=cube.attrs["initial"]["shape"] in ("noise", "impulse"))
        texts["disagreements"] = differing.to_csv(index=False, lineterminator="\n")
        frame = frame.drop(columns=_OFTEN_UNDEFINED)
    texts["table"] = frame.to_csv(index=False, lineterminator="\n")
    if "latex" in paths:
        texts["latex"] = latex(frame, [str(dim) for dim in cube["l2_error"].dims])
    for name, text in texts.items():
        partial = paths[name].with_name(f".{paths[name].name}.partial")
        partial.write_text(text, encoding="utf-8")
        partial.replace(paths[name])
