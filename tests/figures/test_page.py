"""What the page on one method shows, for weights and for own code alike."""

import numpy as np
import pytest
import reference_programs
from matplotlib.colors import to_hex
from matplotlib.image import imread
from own_codes import REFERENCE_KEYS

import lwlab
from lwlab.figures.toolkit.fields import close_up
from lwlab.figures.toolkit.style import RED, WIDTH


def panel(page, title):
    (ax,) = (ax for ax in page.axes if ax.get_title().startswith(title))
    return ax


def upwind_with_a_gain(u, cfl):
    u[...] -= cfl * (u - np.append(3 * u[0], u[:-1]))


WITH_A_GAIN = {
    "weights": {"scheme": "upwind-1", "inflow": lambda courant, ghosts: [[3.0]], "velocity": 1},
    "code": {"update": upwind_with_a_gain},
}


@pytest.mark.parametrize("form", WITH_A_GAIN)
def test_the_mode_of_a_side_is_among_the_eigenvalues_and_sits_at_that_side(form):
    page = lwlab.explain(**WITH_A_GAIN[form], dimensions=1, cfl=0.25)
    (sides,) = (line for line in panel(page, "eigenvalues").lines if line.get_label() == "sides")
    assert sides.get_xdata().max() == pytest.approx(1 + 2 * 0.25)
    assert abs(panel(page, "u, close up").lines[0].get_ydata()).argmax() == 0
    (failed,) = (each for each in panel(page, "the parts").patches if to_hex(each.get_facecolor()) == RED)
    assert failed.get_x() == pytest.approx(0)
    assert "half" not in page.get_suptitle()
    assert ("euler" in page.get_suptitle()) is (form == "weights")


def test_the_sides_stay_in_the_diagram_when_the_plane_fails():
    diagram = panel(lwlab.explain(**REFERENCE_KEYS["leapfrog_copy"], cfl=1.2), "the parts")
    assert [to_hex(each.get_facecolor()) for each in diagram.patches] == [RED, "#ffffff", "#ffffff"]


def test_a_power_is_typeset_and_a_page_is_saved_for_print(tmp_path):
    page = lwlab.explain(**REFERENCE_KEYS["leapfrog_copy"])
    assert "$n^{1}$" in page.get_suptitle()
    page.savefig(tmp_path / "page.png")
    assert imread(tmp_path / "page.png").shape[1] == 300 * WIDTH


def test_a_close_up_holds_a_narrow_mode_and_few_changes_of_sign():
    j, k = np.indices((64, 64))
    assert close_up([0.1 ** (63 - j + k)]) == (range(54, 64), range(10))
    assert close_up([np.sin(np.pi * (j + 1) / 65) * np.sin(np.pi * (k + 1) / 65)]) == (range(64), range(64))
    assert max(map(len, close_up([(-1.0) ** (j + k)]))) <= 14


def test_the_page_on_an_own_grid_slices_the_mode_through_its_peak():
    state = reference_programs.room_state(5)
    page = lwlab.explain(update=reference_programs.room, state=state, dt=0.6)
    images = {ax.get_title(): ax.images[0].get_array() for ax in page.axes if ax.images}
    assert list(images) == ["p[:, :, 0]", "p[:, 0, :]", "p[0, :, :]"]
    assert all(image[0, 0] == 1 == abs(image).max() for image in images.values())
    (history,) = page.axes[0].lines
    assert history.get_ydata()[-1] > 5 and "touching the corner [0, 0, 0]" in " ".join(
        page.get_suptitle().split()
    )


def burgers(u, dt):
    u[1:-1] += dt * (0.3 * np.diff(u, 2) - u[1:-1] * (u[1:-1] - u[:-2]))


@pytest.mark.parametrize("dt, is_stable", [(0.2, True), (0.7, False)])
def test_the_page_on_a_run_shows_its_error(dt, is_stable):
    state = 1 + np.sin(np.linspace(0, 2 * np.pi, 60))
    page = lwlab.explain(update=burgers, state=state, dt=dt, steps=200, find_limit=False)
    powers_of_ten = panel(page, "an error along the run").lines[0].get_ydata()
    assert powers_of_ten.max() < 1 if is_stable else powers_of_ten.max() > 3
    assert page.axes[1].get_title() == ("u, at the end" if is_stable else "u")


def test_the_page_on_a_stable_grid_outlines_a_material():
    j, k = np.indices((12, 12))
    kappa = np.where(np.hypot(j - 6, k - 5) < 2.5, 5.0, 1.0)[1:-1, 1:-1]

    def heat(u, dt):
        u[1:-1, 1:-1] += dt * kappa * (np.diff(u, 2, axis=0)[:, 1:-1] + np.diff(u, 2, axis=1)[1:-1])

    page = lwlab.explain(update=heat, state=np.zeros((12, 12)), dt=0.04, find_limit=False)
    (outline,) = panel(page, "u, at the end").collections
    distances = np.hypot(*(outline.get_paths()[0].vertices - (6, 5)).T)
    assert 2 < distances.min() < distances.max() < 3
