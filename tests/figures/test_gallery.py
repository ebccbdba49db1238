import numpy as np
import pytest
import xarray as xr
from cases import ALPHA, BETA, PAPER
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lwlab.compute.batch import run_batch
from lwlab.compute.cube import assemble
from lwlab.config.top_level import Config
from lwlab.figures.gallery import gallery
from lwlab.figures.style import CALM, journal_style
from lwlab.kinds import KINDS
from lwlab.plan.study_plan import StudyPlan

PLANE = {"alpha": [-0.8, -0.4, -0.2, 0], "beta": [-0.8, -0.3, 0]}


@pytest.fixture
def draw(tmp_path):
    def draw(**keys):
        study = {"grid": "10x16"} | ({} if "final_time" in keys else {"steps": 40}) | keys
        plan = StudyPlan("s", Config.parse({"results": tmp_path, "studies": {"s": study}}, KINDS))
        for name, batch in plan.batches.items():
            run_batch(batch, plan.folder / f"runs/{name}.zarr", threads=1)
        assemble(plan.task, plan.stores, plan.folder / "sweep.zarr", "")
        with journal_style():
            figures = dict(gallery(xr.open_zarr(plan.folder / "sweep.zarr"), plan.points))
            for figure in figures.values():
                FigureCanvasAgg(figure).draw()
        return figures

    return draw


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"paper_figures": True}, "norm_history l2_norm grid_half grid_quarter"),
        (
            {"corner": 1e300, "snapshots": 7, "paper_figures": True},
            "norm_history l2_norm grid_half grid_quarter snapshots_1 snapshots_2",
        ),
        ({"geometry": "periodic", "cfl": {"from": 0.1, "to": 1, "count": 30}}, "growth_factor norm_history"),
        ({"scheme": ["corner-upwind", "lax-wendroff"], "corner": [1, 900]}, "growth_map norm_history"),
        ({"geometry": ["half", "quarter"], "extrapolation": [0, 3]}, "growth_map norm_history"),
        (
            {"scheme": "corner-upwind", "courant": {"alpha": -1, "beta": 0}, "snapshots": 1},
            "norm_history snapshots",
        ),
        ({"kind": "convergence", "cfl": [0.3, 0.5]}, "error_map"),
        ({"kind": "convergence", "final_time": 0.6, "grid": [8, 16, 32], "corner": 1e200}, "errors"),
        ({"kind": "spectrum"}, "corner_intervals"),
        ({"kind": "spectrum", "geometry": "periodic"}, "amplification"),
        (
            {"kind": "spectrum", "geometry": "half", "courant": PLANE},
            "prediction_map amplification kreiss_lopatinskii",
        ),
        (
            {"kind": "spectrum", "cfl": [0.4, 0.8], "corner": [1, 900]},
            "prediction_map amplification kreiss_lopatinskii corner_intervals corner_modes",
        ),
        (
            {"kind": "spectrum", "extrapolation": 2, "courant": PLANE},
            "prediction_map amplification kreiss_lopatinskii corner_atlas",
        ),
        (
            {"kind": "energy", "budget": 3, "cfl": [0.5, 30]},
            "statements_quarter best_constants energy_budget_1 energy_budget_2",
        ),
    ],
)
def test_each_study_gets_the_figures_that_fit_it(draw, keys, names):
    assert list(draw(**keys)) == names.split()


def test_no_facet_is_dropped(draw):
    figures = draw(geometry="half", courant=PLANE, extrapolation=[0, 1, 2], grid=[5, 6, 7])
    titles = [ax.get_title() for figure in figures.values() for ax in figure.axes if ax.get_title()]
    assert list(figures) == ["growth_map_1", "growth_map_2"]
    assert len(set(titles)) == 9


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if label in line.get_label()]


def test_the_exact_boundaries_lie_at_their_true_coordinates(draw):
    ax = draw(cfl=[0.4, 0.5, 0.6, 0.8], corner=[-200, 1, 400], initial="impulse")["growth_map"].axes[0]
    thresholds = [line[line[:, 1] == 0.5, 0].item() for line in lines(ax, "corner threshold")]
    assert thresholds == pytest.approx(PAPER["stable_corner_interval"])
    (limit,) = lines(ax, "whole-plane")
    np.testing.assert_allclose(limit[:, 1], np.sqrt(0.5), atol=1e-3)
    assert ax.get_ylim() == pytest.approx((0.35, 0.9))

    (mesh,) = ax.collections
    colors = mesh.to_rgba(mesh.get_array(), bytes=True)[1, :, :3]
    assert [f"#{bytes(color).hex()}" == CALM for color in colors] == [False, True, False]


def test_a_fixed_corners_threshold_is_drawn_in_the_courant_plane(draw):
    plane = {
        name: (middle + np.linspace(-0.03, 0.03, 5)).tolist()
        for name, middle in [("alpha", ALPHA), ("beta", BETA)]
    }
    ax = draw(courant=plane, corner=PAPER["stable_corner_interval"][1] + 0.01)["growth_map"].axes[0]
    (threshold,), (circle,) = lines(ax, "corner threshold"), lines(ax, "1/2")
    assert np.hypot(*(threshold - [ALPHA, BETA]).T).min() < 1e-4
    np.testing.assert_allclose((circle**2).sum(axis=1), 0.5)
