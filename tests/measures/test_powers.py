from math import comb, log10

import numpy as np
import pytest
from cases import fitted, narrow_methods, random_field, seeds, wide_methods
from hypothesis import given, settings
from hypothesis import strategies as st
from marching import march

import lwlab
from lwlab import Discretization, step_matrix
from lwlab.measures.powers import matrix
from lwlab.measures.powers import worst_case as module
from lwlab.measures.powers.attained import Scaled, find_peak, marched, sparse_steps
from lwlab.measures.powers.matrix import MatrixPowers, PeriodicPowers
from lwlab.measures.powers.worst_case import worst_case
from lwlab.numerics.operator import StencilOperator
from lwlab.numerics.step.matrix import matrix_of, transposed
from lwlab.stability.grid import radius
from lwlab.stability.grid.closed_box import ClosedBox

methods = st.one_of(narrow_methods(), wide_methods())


def log10_growth(method, u, steps):
    run = march(method, u, steps)
    return {norm: (logs := run.log10(getattr(run, f"scaled_{norm}"))) - logs[0] for norm in ("l2", "linf")}


@given(methods, seeds)
def test_no_run_exceeds_an_exact_worst_case_and_the_worst_data_attain_it(method, seed):
    shape = fitted(method, (7, 6))
    worst = worst_case(method.operator(shape), 25)
    assert worst["worst_l2_exact"] and worst["worst_linf_exact"] and worst["every_step"]
    for norm, growth in log10_growth(method, random_field(seed, shape), 25).items():
        assert growth.max() <= worst[f"log10_worst_{norm}_growth"] + 1e-10
        assert not (growth > worst[f"log10_worst_{norm}"] + 1e-9).any()
        attained = log10_growth(method, worst[f"worst_{norm}_data"], 25)[norm]
        assert attained[int(worst[f"worst_{norm}_step"])] == pytest.approx(
            worst[f"log10_worst_{norm}_growth"], abs=1e-9
        )


@settings(max_examples=10)
@given(wide_methods(), st.sampled_from([(5, 4), (9, 1), (2, 7)]), st.integers(1, 40))
def test_the_fft_gives_the_norms_of_the_matrix(method, shape, n):
    step = Discretization(
        method.alpha, method.beta, "periodic", scheme=method.scheme, integrator=method.integrator
    ).step
    by_fft, by_matrix = (
        PeriodicPowers(method.operator(shape)),
        MatrixPowers(StencilOperator(step, shape), matrix_of(step, shape), step.bits_per_step),
    )
    assert [by_fft.l2(n)[0], by_fft.linf(n)[0]] == pytest.approx(
        [by_matrix.l2(n)[0], by_matrix.linf(n)[0]], abs=1e-9
    )


@given(methods, seeds)
def test_the_transposed_step_marches_the_transpose(method, seed):
    u = random_field(seed, shape := fitted(method, (6, 9)))
    expected = np.linalg.matrix_power(step_matrix(method, shape).toarray().T, 3) @ u.ravel()
    found = np.ldexp(
        *marched(StencilOperator(transposed(method.step, shape), shape), Scaled(u, 0), 3)
    ).ravel()
    np.testing.assert_allclose(found, expected, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize(
    "keys",
    [
        {"corner": 265},
        {"corner": 1e30},
        pytest.param(
            {"scheme": "upwind-5", "integrator": "rk3", "extrapolation": 5, "inflow": "s3ilw5"},
            marks=pytest.mark.crosscheck,
        ),
    ],
)
def test_the_estimates_are_close_lower_bounds_and_say_so(monkeypatch, keys):
    method = Discretization(0.23, -0.44, **keys)
    exact = worst_case(method.operator((16, 20)), 40)
    monkeypatch.setattr(module, "SMALL_GRID", 0)
    bound = worst_case(method.operator((16, 20)), 40)
    assert not (bound["worst_l2_exact"] or bound["worst_linf_exact"] or bound["every_step"])
    assert bound["spectral_radius"] == pytest.approx(exact["spectral_radius"], rel=1e-8, nan_ok=True)
    for norm, slack in (("l2", 1e-5), ("linf", 0.02)):
        assert not (bound[f"log10_worst_{norm}"] > exact[f"log10_worst_{norm}"] + 1e-9).any()
        assert bound[f"log10_worst_{norm}_growth"] > exact[f"log10_worst_{norm}_growth"] - slack


def test_the_estimates_on_an_own_grid_attain_the_norm_of_the_matrix(monkeypatch):
    speeds = 1 + 0.5 * np.sin(np.arange(39))

    def upwind(u, dt):
        u[1:] -= dt * speeds * np.diff(u)

    step = np.eye(40)
    for row in step:
        upwind(row, 0.7)
    norms = [np.linalg.norm(np.linalg.matrix_power(step[1:, 1:], n), 2) for n in range(13)]
    monkeypatch.setattr(module, "SMALL_GRID", 0)
    row = lwlab.worst_case(update=upwind, state=np.zeros(40), dt=0.7, steps=12).iloc[0]
    assert not row.worst_l2_exact and max(norms) > 1.1
    assert 0.999 * max(norms) < row.worst_l2_growth <= max(norms) + 1e-12


def test_a_peak_between_the_sparse_steps_is_found_with_few_more():
    peak = find_peak(lambda n: n * np.exp(-n / 4321), sparse_steps(100_000), dense=5)
    assert (peak.step, peak.covers_every_step) == (4321, False)
    assert len(peak.log2_norms) < 65


def test_squares_that_cancel_give_way_to_single_steps():
    """2000 products in extended precision give 12.689748."""
    method = Discretization(-0.25, -0.5, extrapolation=3, inflow="extrapolation-3")
    found = MatrixPowers(
        method.operator((20, 20)), matrix_of(method.step, (20, 20)), method.step.bits_per_step
    ).linf(2000)
    assert (found.is_known, found.log2_norm * np.log10(2)) == (True, pytest.approx(12.689748, abs=1e-5))


@pytest.mark.slow
def test_entries_far_below_the_largest_are_kept_while_they_matter():
    """Row 0 of the n-th power holds the binomial terms of (1.8 - 0.8)^n, as far as the grid reaches."""
    worst = worst_case(Discretization(-1.8, 0, "half", scheme="upwind-1").operator((500, 1)), 4000)
    assert (worst["worst_linf_step"], worst["worst_linf_exact"]) == (2494, True)
    row = sum(comb(2494, k) * 9**k * 4 ** (2494 - k) for k in range(500))
    assert worst["log10_worst_linf_growth"] == pytest.approx(log10(row) - 2494 * log10(5), abs=1e-6)


@pytest.mark.slow
def test_a_norm_on_which_the_two_routes_differ_is_left_out_and_the_peak_is_a_bound(monkeypatch):
    monkeypatch.setattr(matrix, "_STEPPING", 0)
    method = Discretization(-0.25, -0.5, extrapolation=3, inflow="extrapolation-3")
    worst = worst_case(method.operator((8, 8)), 8000)
    assert not (worst["worst_l2_exact"] or worst["worst_linf_exact"] or worst["every_step"])
    assert np.isnan(worst["log10_worst_linf"][-1])
    step = int(worst["worst_linf_step"])
    attained = log10_growth(method, worst["worst_linf_data"], step)["linf"][-1]
    assert worst["log10_worst_linf_growth"] == pytest.approx(attained, abs=1e-4)


def toeplitz_radius(alpha, cells):
    below, centre, above = alpha * (1 + alpha) / 2, 1 - alpha**2, alpha * (alpha - 1) / 2
    return abs(
        centre + 2 * np.sqrt(below * above + 0j) * np.cos(np.pi * np.array([1, cells]) / (cells + 1))
    ).max()


@pytest.mark.parametrize("cells", [400, 1500])
@pytest.mark.parametrize("alpha", [-1.14, -1.2])
def test_the_spectral_radius_is_that_of_a_tridiagonal_toeplitz_matrix(alpha, cells):
    method = Discretization(alpha, 0, "half", scheme="lax-wendroff-plain", extrapolation=0)
    exact = toeplitz_radius(alpha, cells)
    assert ClosedBox(method.operator((cells, 1))).spectral_radius == pytest.approx(
        (exact if exact > 1 else np.nan, True), nan_ok=True
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"courant": {"alpha": -0.48, "beta": -0.64}, "grid": 35}, np.nan),
        ({"cfl": 1, "grid": "60x96"}, 2.535),
    ],
)
def test_the_spectral_radius_of_a_large_box_above_the_cfl_limit(keys, expected):
    (row,) = lwlab.worst_case(**keys, steps=2).itertuples()
    assert (row.spectral_radius, row.spectral_radius_known) == (
        pytest.approx(expected, abs=1e-3, nan_ok=True),
        True,
    )


def test_an_unknown_spectral_radius_differs_from_one_that_is_not_above_one(monkeypatch):
    monkeypatch.setattr(radius, "_EFFORT", 1e6)
    (row,) = lwlab.worst_case(cfl=1, grid="60x96", steps=2).itertuples()
    assert np.isnan(row.spectral_radius) and not row.spectral_radius_known


def test_the_worst_data_are_the_same_every_time():
    method = Discretization(1, 1, scheme="corner-upwind")
    first, second = (worst_case(method.operator((36, 36)), 5)["worst_l2_data"] for _ in range(2))
    assert np.array_equal(first, second)
