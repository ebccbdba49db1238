"""One style for every figure, and files that are the same from run to run."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

Figures = Iterator[tuple[str, Figure]]

WIDTH = 7.0  # inches: the text width of a journal page
_DPI = 200
COLORS = "#0072b2 #e69f00 #009e73 #d55e00 #cc79a7 #56b4e9 #000000 #949494 #f0e442 #8c613c".split()
"""The palette of Okabe and Ito, which colour-blind readers can tell apart, with a grey and a brown."""
BLUE, ORANGE, GREEN, RED = COLORS[:4]
CALM = "#dbe9f4"  # no growth, stable
MISSING = "#d9d9d9"
GROWTH = ListedColormap(mpl.colormaps["magma_r"](np.linspace(0.07, 0.78, 256)))
SEQUENTIAL = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.12, 0.8, 256)))
SIGNED = mpl.colormaps["RdBu_r"]


def journal_style() -> AbstractContextManager[None]:
    """STIX fonts ship with matplotlib, so the figures do not depend on those of the machine."""
    settings: Any = {
        **{key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"},
        **dict.fromkeys(("font.size", "axes.labelsize"), 9.6),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8.8),
        "lines.linewidth": 1.2,
        "lines.markersize": 4.8,
        "patch.linewidth": 0.8,
        "axes.axisbelow": True,
        "xtick.minor.width": 0.5,
        "ytick.minor.width": 0.5,
        "axes.prop_cycle": cycler(color=COLORS),
        "axes.linewidth": 0.6,
        "axes.titlesize": 9,
        "figure.titlesize": 10,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
        "xtick.major.size": 3,
        "ytick.major.size": 3,
        "xtick.minor.size": 1.5,
        "ytick.minor.size": 1.5,
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "stix",
        "legend.frameon": False,
        "pdf.fonttype": 42,
    }
    return mpl.rc_context(settings)


def panels(count: int, columns: int = 3, aspect: float = 0.85, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows."""
    columns = min(columns, count)
    rows = -(-count // columns)
    width = WIDTH if count > 1 else 0.68 * WIDTH
    figure = Figure(figsize=(width, rows * aspect * (width - 1) / columns + 0.8), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, **options)))
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def legend_below(figure: Figure, columns: int = 3, extra: list[Any] | None = None) -> None:
    """One legend for all panels, each label once."""
    handles = [handle for ax in figure.axes for handle in ax.get_legend_handles_labels()[0]] + (extra or [])
    if unique := {str(handle.get_label()): handle for handle in handles}:
        figure.legend(unique.values(), unique, loc="outside lower center", ncols=columns)


def save(figure: Figure, stem: Path) -> None:
    """Write a PNG and a PDF without dates. The layout, most of the cost, is worked out once."""
    FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)  # Text that is measured for the layout is then not set again for the PNG.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(f"{stem}.png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(f"{stem}.pdf", dpi=300, metadata={"CreationDate": None})
