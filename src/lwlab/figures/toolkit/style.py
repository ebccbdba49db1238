"""One theme for every figure, and files that are the same from run to run."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

Figures = Iterator[tuple[str, Figure]]

WIDTH = 7.0  # inches: the text width of a journal page
DPI, PRINT_DPI = 200, 300


def _part_of(palette: str, start: float, stop: float) -> ListedColormap:
    """Cut the darkest colours off a palette, so that black lines and numbers can be read on it."""
    return ListedColormap(sns.color_palette(palette, as_cmap=True)(np.linspace(start, stop, 256)))


COLORS = sns.color_palette("colorblind").as_hex()
BLUE, ORANGE, GREEN, RED, PURPLE = COLORS[:5]
CALM = sns.light_palette(BLUE, 12).as_hex()[1]  # no growth, stable
MISSING = "#d9d9d9"
VERDICT_COLORS = {"stable": CALM, "undecided": COLORS[8], "unstable": RED}
GROWTH = _part_of("rocket_r", 0.05, 0.75)
SEQUENTIAL = _part_of("mako_r", 0.0, 0.46)
SIGNED = sns.color_palette("vlag", as_cmap=True)

_THEME: Any = {
    **{
        key: value
        for key, value in mpl.rcParamsDefault.items()
        if not key.startswith(("backend", "interactive"))
    },
    **sns.plotting_context("paper"),
    **sns.axes_style("ticks", {"font.family": ["STIXGeneral", "DejaVu Sans"]}),
    # STIX fonts ship with matplotlib, so the figures do not depend on those of the machine.
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "patch.force_edgecolor": False,
    "axes.linewidth": 0.6,
    **{f"{axis}tick.major.{name}": value for axis in "xy" for name, value in [("width", 0.6), ("size", 3)]},
    **{f"{axis}tick.minor.{name}": value for axis in "xy" for name, value in [("width", 0.5), ("size", 1.5)]},
}
_one_thread_at_a_time = threading.RLock()


@contextmanager
def journal_style() -> Iterator[None]:
    """matplotlib keeps its settings in one global, so threads take turns."""
    with _one_thread_at_a_time, mpl.rc_context(_THEME):
        yield


def panels(count: int, columns: int = 3, aspect: float = 0.85, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows. Room for a legend or for long titles is added later."""
    columns = min(columns, count)
    rows = -(-count // columns)
    width = WIDTH if columns > 1 else 0.68 * WIDTH
    figure = Figure(figsize=(width, rows * aspect * (width - 1) / columns + 0.55), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, **options)))
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def save(figure: Figure, stem: Path) -> None:
    """Write a PNG and a PDF without dates."""
    figure.savefig(f"{stem}.png", dpi=DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(f"{stem}.pdf", dpi=PRINT_DPI, metadata={"CreationDate": None})
