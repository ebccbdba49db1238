"""Every value in reference.json and reference_general.json, through the public functions."""

import numpy as np
import pytest
from cases import GENERAL, PAPER, REFERENCE

import lwlab

engines = pytest.mark.parametrize("engine", ["numpy", "numba"])


def assert_norms(run, by_step, rtol):
    np.testing.assert_allclose(run.l2.sel(step=list(map(int, by_step))), list(by_step.values()), rtol=rtol)


@engines
def test_the_papers_stable_run(engine):
    run, expected = lwlab.simulate(steps=1400, engine=engine), PAPER["corner_1"]
    for name in ("dt", "alpha", "beta"):
        assert run[name].item() == pytest.approx(PAPER[name], rel=1e-15)
    assert_norms(run, expected["l2_by_step"], expected["rtol"])
    assert run.monotone.item() is expected["monotone"]
    assert run.observed == "bounded"


@pytest.mark.parametrize(("engine", "corner"), [("numpy", [290]), ("numba", [290]), ("numba", [1, 290, 300])])
def test_the_papers_unstable_run(engine, corner):
    run, expected = (
        lwlab.simulate(steps=1400, corner=corner, engine=engine).sel(corner=290),
        PAPER["corner_290"],
    )
    assert_norms(run, expected["l2_by_step"], expected["rtol"])
    assert_norms(run, expected["late_l2_by_step"], expected["late_rtol"])
    assert run.l2.values.argmin() == expected["step_of_minimum"]
    assert (run.l2 > run.l2[0]).values.argmax() == expected["first_step_above_initial"]
    assert run.growth_factor.item() == pytest.approx(-expected["eigenvalue"], rel=1e-10)
    assert run.observed == "growing"


@engines
@pytest.mark.parametrize("case", REFERENCE["small_runs"])
def test_small_runs(case, engine):
    run = lwlab.simulate(**{key: value for key, value in case.items() if "final" not in key}, engine=engine)
    assert [run.l2[-1], run.linf[-1]] == pytest.approx([case["l2_final"], case["linf_final"]], rel=1e-11)


@engines
@pytest.mark.parametrize("case", REFERENCE["convergence"])
def test_convergence(case, engine):
    keys = {key: case[key] for key in ("final_time", "extrapolation", "corner", "grid")}
    (row,) = lwlab.convergence(**keys, engine=engine).to_dict("records")
    for column in case.keys() - keys.keys():
        assert row[column] == pytest.approx(case[column], rel=1e-8)


def test_the_papers_spectrum():
    stable, unstable = lwlab.spectrum(corner=[1, 290]).itertuples()
    assert (stable.predicted, stable.unstable_modes) == ("stable", 0)
    assert np.isnan(stable.eigenvalue_real)
    assert (unstable.predicted, unstable.unstable_modes, unstable.eigenvalue_imag) == ("unstable", 1, 0)
    assert unstable.eigenvalue_real == pytest.approx(PAPER["corner_290"]["eigenvalue"], abs=1e-12)
    ends = [stable.stable_corner_min, stable.stable_corner_max]
    assert ends == pytest.approx(PAPER["stable_corner_interval"], abs=1e-9)
    ends = [stable.contractive_corner_min, stable.contractive_corner_max]
    assert np.round(ends, 4).tolist() == PAPER["contractive_corner_interval"]
    assert round(stable.min_kreiss_lopatinskii, 3) == PAPER["min_kreiss_lopatinskii"]


@pytest.mark.parametrize("case", REFERENCE["stable_corner_intervals"])
def test_stable_intervals(case):
    interval = lwlab.Stability(lwlab.Discretization(case["alpha"], case["beta"])).stable_corners
    assert [interval.low, interval.high] == pytest.approx(case["interval"], rel=1e-9)


@engines
@pytest.mark.parametrize("case", GENERAL["runs"]["cases"])
def test_runs_of_any_scheme(case, engine):
    run = lwlab.simulate(**GENERAL["runs"]["common_keys"], **case["keys"], engine=engine).sel(
        step=[0, 1, 10, 40]
    )
    for norm in ("l2", "linf"):
        np.testing.assert_allclose(run[norm], case[f"{norm}_at_0_1_10_40"], rtol=GENERAL["runs"]["rtol"])


@pytest.mark.parametrize(("cells", "printed"), GENERAL["printed_errors"]["error_by_N"].items())
def test_leveques_printed_errors(cells, printed):
    """R. J. LeVeque, course notebook Advection, AMath 586 (2019). After one period the data are back."""
    n = int(cells)
    u = np.exp(-600 * (np.arange(n)[:, None] / n - 0.5) ** 2)
    keys = {"geometry": "periodic", "domain": [1, 1], "velocity": [1, 0], "cfl": "2/3", "final_time": 1}
    run = lwlab.simulate(**keys, scheme="lax-wendroff-plain", grid=f"{n}x1", initial=u, snapshots=1)
    assert run.steps == 1.5 * n
    assert round(abs(run.u.values[0] - u).max(), 8) == printed
