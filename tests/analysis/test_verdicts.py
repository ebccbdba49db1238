from itertools import product

import crosscheck
import numpy as np
import pytest

import lwlab
from lwlab import Discretization, Stability
from lwlab.analysis.stability.verdicts import Verdict
from lwlab.analysis.stability.windows import End, stable_windows
from lwlab.numerics.schemes import SCHEMES


@pytest.mark.parametrize("seed", range(24))
def test_brute_force_has_no_objection(seed):
    outcome = crosscheck.check(seed)
    assert (outcome.objection, outcome.verdict == "undecided") == ("", False)


@pytest.mark.parametrize(
    ("keys", "false"),
    [
        ({"corner": 300}, Verdict("stable", "")),
        ({"corner": 300}, Verdict("undecided", "")),
        ({"geometry": "half"}, Verdict("unstable", "", None, None, "plane", "exponential", 1.1)),
        ({"geometry": "half"}, Verdict("unstable", "", None, None, "outflow side", "algebraic", 1.0)),
    ],
)
def test_brute_force_objects_to_a_false_verdict(keys, false):
    problem = crosscheck.as_arrays(Discretization(0.23, -0.44, outflow="extrapolation-1", **keys))
    assert crosscheck.objection(false, problem, is_careful=False)


@pytest.mark.parametrize("scheme", list(SCHEMES)[:4])
def test_hardly_any_verdict_on_a_map_of_the_released_schemes_is_undecided(scheme):
    axis = np.linspace(-0.7, 0, 8).round(12)
    flows = [(alpha, beta) for alpha, beta in product(axis, axis) if alpha <= beta]  # The rest mirror them.
    verdicts = [
        Stability(Discretization(*flow, scheme=scheme, extrapolation=p)).first_failure(1)[0]
        for flow in flows
        for p in range(4)
    ]
    assert verdicts.count("undecided") <= (4 if scheme == "lax-wendroff" else 0)


def test_a_mode_is_exhibited_where_no_corner_rule_is_known_to_be_stable(monkeypatch):
    monkeypatch.setattr("lwlab.analysis.stability.response._EFFORT", 1e7)
    one, slope, bend, mean = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1], [0.25, 0.5, 0.25]])

    def scheme(a, b):
        terms = [(1, one, one), (-a, slope, mean), (-b, mean, slope), (a * b, slope, slope)]
        terms += [(a * a / 2, bend, mean), (b * b / 2, mean, bend)]
        return sum(weight * np.outer(x, y) for weight, x, y in terms)

    verdict = Stability(Discretization(-0.3, -0.4, corner=100, scheme=scheme)).verdict()
    assert (verdict.unstable_at, round(verdict.growth_factor, 2)) == ("outflow corner", 1.92)


def test_the_growth_factor_is_the_largest_of_all_parts():
    first, second = lwlab.spectrum(velocity=(-1, -4), grid="30x48", cfl=0.72, corner=[1, 700]).itertuples()
    assert first.unstable_at == second.unstable_at == "plane"
    assert [round(first.predicted_growth_factor, 4), round(second.predicted_growth_factor, 2)] == [
        1.0736,
        22.93,
    ]


def test_neither_region_contains_the_other_with_and_without_the_stabilizer():
    table = lwlab.spectrum(
        geometry="periodic",
        courant={"alpha": [0.45, 0.9], "beta": [0, 0.45]},
        parameters={"stabilizer": [0, 1]},
    )
    is_stable = table.set_index(["alpha", "beta", "stabilizer"]).sort_index().predicted == "stable"
    assert [is_stable[0.9, 0].tolist(), is_stable[0.45, 0.45].tolist()] == [[True, False], [False, True]]


def test_an_undecided_stretch_widens_the_error_and_is_never_stable():
    def judge(x):
        return ("stable", "") if 1.2 <= x <= 2.3 else ("unstable", "plane") if x > 3.4 else ("undecided", "")

    (window,) = stable_windows(judge, [0, 1, 2, 3, 4])
    assert window.low == End(pytest.approx(1.2, abs=1e-6), pytest.approx(1.2, abs=1e-6), "undecided")
    assert window.high == End(pytest.approx(2.3, abs=1e-6), pytest.approx(1.1, abs=1e-6), "plane")
    assert 1.2 <= window.low.value < window.high.value <= 2.3


def test_a_point_without_a_window_has_one_empty_row_and_the_solved_axis_no_value():
    table = lwlab.threshold(
        geometry="periodic",
        scheme=["upwind-1", "central-2"],
        solve_for="alpha",
        courant={"alpha": [-2, 0, 2], "beta": 0.25},
    )
    np.testing.assert_allclose(table[["low", "high"]], [[-0.75, 0.75], [np.nan, np.nan]], atol=1e-6)
    assert table[["alpha", "cfl"]].isna().all(axis=None)
    assert (table.beta.tolist(), table.below.tolist()) == ([0.25, 0.25], ["plane", ""])
