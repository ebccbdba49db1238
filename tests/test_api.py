import itertools
import sys
from decimal import Decimal
from fractions import Fraction
from functools import partial
from importlib.metadata import version
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from marching import march

import lwlab
from lwlab.numerics import progress
from lwlab.numerics.schemes import consistency_order, corner_upwind, lax_wendroff
from lwlab.tables import latex


def test_each_key_given_as_an_axis_is_a_dimension_and_no_file_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = lwlab.simulate(
        grid=["8x9"], velocity=[(-2, -4), (1, 3)], cfl=0.5, corner=np.array([7, 1]), steps=5
    )
    assert runs.l2.sizes == {"velocity": 2, "grid": 1, "corner": 2, "step": 6}
    single = lwlab.simulate(grid="8x9", velocity=(1, 3), corner=7, steps=5)
    assert np.array_equal(single.l2, runs.l2.sel(velocity="(1, 3)", grid="8x9", corner=7))
    assert not list(tmp_path.iterdir())


def test_runs_of_different_lengths_and_grids_are_padded_with_nan():
    runs = lwlab.simulate(grid=["6x10", "12x20"], final_time=0.5, snapshots=3)
    assert runs.l2.count("step").values.tolist() == (runs.steps + 1).values.tolist() == [10, 19]
    assert runs.u.isel(snapshot=-1).count(["x", "y"]).values.tolist() == [60, 240]
    np.testing.assert_allclose(abs(runs.u.isel(snapshot=-1)).max(["x", "y"]), runs.linf.isel(step=runs.steps))


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_overflow_and_underflow_leave_no_nan_and_fool_no_verdict(engine):
    runs = lwlab.simulate(grid=6, cfl=[0.7, 3], corner=[1, 1e300], steps=2500, snapshots=1, engine=engine)
    assert not any(values.isnull().any() for values in runs.data_vars.values())
    assert runs.observed.values.tolist() == [["bounded", "growing"], ["growing", "growing"]]
    assert np.isinf(runs.max_l2_growth[1]).all()
    assert np.isfinite(runs.log10_max_l2_growth).all()
    assert runs.l2_final[0, 0] == 0
    assert 0 < runs.growth_factor[0, 0] < 1
    size = np.log10(abs(runs.u).max(["snapshot", "x", "y"])) + runs.u_exponent.squeeze() * np.log10(2)
    np.testing.assert_allclose(size, runs.log10_linf.isel(step=-1), rtol=1e-12)


def test_a_field_that_leaves_the_box_entirely_is_bounded():
    run = lwlab.simulate(scheme="corner-upwind", courant={"alpha": -1, "beta": 0}, grid=5, steps=50)
    assert (run.observed, run.growth_factor, run.l2_final, run.monotone) == ("bounded", 0, 0, True)


def test_the_origin_of_the_courant_plane_stands_still():
    run = lwlab.simulate(courant={"alpha": 0, "beta": 0}, grid=8, steps=30, initial="noise")
    assert (run.observed, run.growth_factor, run.a, run.cfl) == ("bounded", 1, 0, 0)


def test_functions_and_arrays_stand_in_for_files():
    keys = {"grid": "30x50", "steps": 20}
    expected = lwlab.simulate(**keys, snapshots=2)
    own = lwlab.simulate(
        **keys,
        scheme=lambda alpha, beta: lax_wendroff(alpha, beta).tolist(),
        initial=lambda x, y: np.exp(-10 * ((x - 1.5) ** 2 + (y - 2.5) ** 2)),
    )
    np.testing.assert_allclose(own.l2, expected.l2, rtol=1e-8)
    assert np.array_equal(lwlab.simulate(**keys, initial=expected.u[0]).l2, expected.l2)


def test_a_mistake_names_its_key():
    with pytest.raises(lwlab.ConfigError, match=r"^key 'cornr': unknown key; did you mean 'corner'"):
        lwlab.simulate(cornr=3)


SMALL = {"grid": 6, "steps": 3}
CFLS = [0.25, 0.5]


@pytest.mark.parametrize(
    "held",
    [
        lambda: lwlab.simulate(**SMALL, cfl=CFLS).cfl,
        lambda: pd.Series(CFLS, index=[7, 9]),
        lambda: pd.Index(CFLS),
        lambda: set(CFLS),
        lambda: (cfl for cfl in CFLS),
        lambda: dict.fromkeys(CFLS).keys(),
        lambda: np.array(CFLS, np.float32),
        lambda: [Fraction(1, 4), Decimal("0.5")],
        lambda: [xr.DataArray(0.25), np.array(0.5)],
    ],
)
def test_the_values_that_python_users_hold_are_taken(held):
    xr.testing.assert_identical(lwlab.simulate(**SMALL, cfl=held()), lwlab.simulate(**SMALL, cfl=CFLS))


def test_the_coordinates_of_a_result_can_be_given_back():
    runs = lwlab.simulate(grid=[6, "7x8", 9], velocity=[(1, 2), (-0.5, 3)], scheme=["corner-upwind"], steps=3)
    names = ["grid", "velocity", "scheme", "geometry", "cfl", "corner", "steps"]
    xr.testing.assert_identical(lwlab.simulate(**{name: runs[name] for name in names}, final_time=None), runs)


def test_an_endless_axis_is_refused():
    with pytest.raises(lwlab.ConfigError, match="key 'corner': it is past the limit of 2,000,000"):
        lwlab.simulate(corner=itertools.count())


def test_python_functions_get_names_that_tell_them_apart():
    def blend(alpha, beta, theta):
        return theta * lax_wendroff(alpha, beta) + (1 - theta) * corner_upwind(alpha, beta)

    own = [
        partial(blend, theta=0),
        partial(blend, theta=1),
        lambda a, b: blend(a, b, 1),
        lambda a, b: blend(a, b, 0),
    ]
    runs = lwlab.simulate(**SMALL, scheme=own).l2_final
    assert (
        runs.sel(scheme="blend(theta=1)") == runs.sel(scheme="<lambda> 1") == lwlab.simulate(**SMALL).l2_final
    )
    assert runs.sel(scheme="blend(theta=0)") == runs.sel(scheme="<lambda> 2") != runs.sel(scheme="<lambda> 1")


def test_names_work_wherever_functions_do():
    assert np.array_equal(
        lwlab.Discretization(-0.2, -0.3, scheme="corner-upwind").weights, corner_upwind(-0.2, -0.3)
    )
    assert consistency_order("lax-wendroff") == 2
    with pytest.raises(ValueError, match="one of lax-wendroff"):
        lwlab.Discretization(0.2, 0.3, scheme="upwnd")


@pytest.mark.parametrize("every", [0, 1, 7, 500])
def test_history_every_thins_the_histories_and_changes_nothing_else(every):
    keys = {"grid": ["8x9", "12x9"], "corner": [1, 900], "final_time": 3, "initial": "noise", "snapshots": 2}
    whole, thin = lwlab.simulate(**keys), lwlab.simulate(**keys, history_every=every)
    expected = whole.isel(step=slice(None, None, every)) if every else whole.drop_dims("step")
    xr.testing.assert_identical(thin, expected)


def test_a_study_that_is_too_large_is_told_of_history_every():
    axes = {
        "cfl": {"from": 0.2, "to": 0.8, "count": 1000},
        "corner": {"from": -300, "to": 700, "count": 1000},
    }
    with pytest.raises(lwlab.ConfigError, match=r"6.5e\+10 bytes \(8e\+08 with 'history_every: 0'"):
        lwlab.simulate(**axes, grid="40x64", steps=1000)
    with pytest.raises(lwlab.ConfigError, match="'history_every': paper_figures draws the histories"):
        lwlab.simulate(history_every=0, paper_figures=True)


def test_a_threshold_finds_its_own_range():
    table = lwlab.threshold(scheme="upwind-3", integrator="rk3", velocity=[1, 0])
    assert (table.high.item(), table.below.item()) == (pytest.approx(1.62589, abs=1e-5), "")
    ends = lwlab.threshold(solve_for="corner")[["low", "high"]].values[0]
    assert ends == pytest.approx([-91.42130199, 275.38826737], abs=1e-6)


@pytest.mark.parametrize("limit", [0.004, 7.0])
def test_a_threshold_looks_past_both_ends_of_its_first_samples(limit):
    """Central differences with the dissipation that gives that limit, or upwinding from 7 cells away."""

    def scheme(alpha, beta):
        if limit < 1:
            return [alpha / 2 + limit**2 / 2, 1 - limit**2, limit**2 / 2 - alpha / 2]
        return {-7: alpha / 7, 0: 1 - alpha / 7}

    table = lwlab.threshold(geometry="periodic", scheme=scheme, velocity=[1, 0])
    assert table.high.item() == pytest.approx(limit, abs=1e-6)


def test_results_and_the_package_know_their_versions():
    assert lwlab.simulate(grid=8, steps=1).attrs["versions"]["lwlab"] == lwlab.__version__ == version("lwlab")


@pytest.mark.parametrize(
    ("place", "has_bar"), [("terminal", True), ("notebook", True), ("pipe", False), ("job", False)]
)
def test_a_long_call_shows_a_bar_to_someone_who_waits(monkeypatch, capsys, place, has_bar):
    monkeypatch.setattr(progress, "_BAR_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place in ("terminal", "job"))
    shell = SimpleNamespace(kernel=None) if place == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))

    if place == "job":
        march(lwlab.Discretization(0.2, 0.3), np.ones((8, 8)), 10)
    else:
        lwlab.simulate(grid=8, steps=10)
    assert ("steps:" in capsys.readouterr().err) is has_bar


def test_a_long_table_of_windows_tells_its_places_and_its_parameters_apart():
    table = pd.DataFrame(product(range(21), (1.0, 2.0)), columns=["gain", "lag"])
    table = table.assign(low=0.1, high=0.5, below="", above=["side [0]", "side [-1]"] * 21)
    head, down, _, first = latex.windows(table, ["gain", "lag"], "cfl").splitlines()[3:7]
    assert head.startswith(r"\hfill lag: & $1$ & $2$") and down.startswith("gain &")
    assert "{s[0]}" in first and "{s[$-$1]}" in first


def test_a_parameter_in_greek_becomes_latex():
    table = lwlab.threshold(
        geometry="periodic",
        velocity=[1, 0],
        scheme=lambda a, b, θ: [θ + a / 2, 1 - 2 * θ, θ - a / 2],
        parameters={"θ": [0.1, 0.5]},
        cfl=[0.1, 2],
    )
    text = latex.windows(table, ["θ"], "cfl")
    assert text.isascii()
    assert "$\\theta$ & CFL from" in text
