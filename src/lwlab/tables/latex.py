"""Tables as LaTeX, for the booktabs package."""

import math
from collections.abc import Sequence

import pandas as pd

from lwlab.config.axes import axis_named

_NORMS = {"l1": r"$\ell^1$", "l2": r"$\ell^2$", "linf": r"$\ell^\infty$"}
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)


def errors_and_orders(convergence: pd.DataFrame, axes: Sequence[str]) -> str:
    """One block of grids for each value of the other `axes`."""
    names = [
        column for axis in axes if axis != "grid" for column in (["a", "b"] if axis == "velocity" else [axis])
    ]
    names = [name for name in names if convergence[name].nunique() > 1]
    head = [*map(_heading, names), "grid", "steps"]
    head += [title for norm in _NORMS.values() for title in (f"{norm} error", "order")]
    lines = [rf"\begin{{tabular}}{{{'l' * len(names)}{'r' * 8}}}", r"\toprule", _row(head)]
    for values, block in convergence.groupby(names, sort=False) if names else [((), convergence)]:
        lines.append(r"\midrule")
        labels = [value.translate(_ESCAPES) if isinstance(value, str) else f"${value:g}$" for value in values]
        for row in block.to_dict("records"):
            cells = [*labels, rf"${row['nx']} \times {row['ny']}$", str(row["steps"])]
            for norm in _NORMS:
                order = row[f"{norm}_order"]
                cells += [_scientific(row[f"{norm}_error"]), "--" if math.isnan(order) else f"${order:.2f}$"]
            lines.append(_row(cells))
            labels = [""] * len(labels)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _heading(column: str) -> str:
    symbol = f"${column}$" if column in ("a", "b") else axis_named(column).symbol or column
    return symbol if symbol.startswith("$") else symbol.translate(_ESCAPES)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _scientific(value: float) -> str:
    if math.isinf(value):
        return r"$\infty$"
    mantissa, exponent = f"{value:.2e}".split("e")
    return rf"${mantissa} \cdot 10^{{{int(exponent)}}}$"
