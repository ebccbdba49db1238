"""Any names, on any number of axes, fit the page."""

import pytest

from lwlab.numerics.schemes import corner_upwind, lax_wendroff

pytestmark = pytest.mark.slow


LONG = "a_name_that_is_far_longer_than_any_panel_of_a_page_is_wide"


def long_named(function, tag):
    def renamed(*arguments, **parameters):
        return function(*arguments)

    renamed.__name__ = f"_{LONG}_{tag}"
    return renamed


CROWDED = {
    "scheme": [long_named(lax_wendroff, "A"), long_named(corner_upwind, "W" * 20)],
    "parameters": {LONG: [1, 2]},
    "outflow": ["zero", long_named(lambda courant, ghosts: [[1]], "rule")],
    "velocity": [[-2, -4], [1.23456789, 0.87654321]],
    "geometry": ["half", "quarter"],
}
KINDS_OF_CROWDS = {
    "growth": {"steps": 8},
    "convergence": {"kind": "convergence", "grid": ["8x8", "16x16"], "final_time": 0.6},
    "threshold": {"kind": "threshold", "cfl": [0.3, 0.4]},
    "worst_case": {"kind": "worst_case", "grid": 5, "steps": 3, "corner": 900},
    "spectrum": {"kind": "spectrum", "geometry": "half"},
    "energy": {"kind": "energy", "box": 8, "corner": 900},
}


def shown_texts(figure):
    """Without the labels of ticks that lie outside their axis, which are not drawn."""
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for ax in figure.axes:
        texts += [ax.title, *ax.texts]
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            low, high = sorted(axis.get_view_interval())
            texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
            texts.append(axis.label)
    return [text for text in texts if text.get_visible() and text.get_text()]


def misplaced_texts(figure):
    page, titles = figure.bbox.padded(1), [ax.title for ax in figure.axes if ax.get_title()]
    boxes = {text: text.get_window_extent() for text in shown_texts(figure)}
    outside = [text for text, box in boxes.items() if page.count_contains(box.corners()) < 4]
    covering = [
        text
        for text, box in boxes.items()
        for title in titles
        if text is not title and box.overlaps(boxes[title])
    ]
    return [text.get_text() for text in outside + covering]


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        *(("growth", count) for count in range(1, 6)),
        ("convergence", 3),
        ("threshold", 2),
        ("threshold", 5),
        ("worst_case", 1),
        ("worst_case", 4),
        ("spectrum", 1),
        ("energy", 2),
    ],
)
def test_no_text_leaves_its_page_or_covers_a_title(draw, kind, count):
    figures = draw(**dict(list(CROWDED.items())[:count]), **KINDS_OF_CROWDS[kind])
    assert figures
    assert {name: misplaced_texts(figure) for name, figure in figures.items()} == {
        name: [] for name in figures
    }


def test_misplaced_text_would_be_noticed(draw):
    figure = draw(cfl=[0.3, 0.4])["norm_history"]
    figure.axes[0].set_title("wide " * 30)
    figure.axes[1].set_title("covered")
    assert {"wide " * 30, "covered"} <= set(misplaced_texts(figure))
