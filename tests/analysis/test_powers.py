import numpy as np
import pytest
from cases import fitted, narrow_methods, random_field, seeds, wide_methods
from hypothesis import given, settings
from hypothesis import strategies as st

from lwlab import Discretization, step_matrix
from lwlab.analysis.powers import worst_case as module
from lwlab.analysis.powers.exact import MatrixPowers, PeriodicPowers
from lwlab.analysis.powers.sampling import find_peak, sparse_steps
from lwlab.analysis.powers.worst_case import worst_case
from lwlab.numerics.compiled.adjoint import Adjoint
from lwlab.numerics.march import march

methods = st.one_of(narrow_methods(), wide_methods())


def log10_growth(method, u, steps):
    run = march(method, u, steps)
    return {norm: (logs := run.log10(getattr(run, f"scaled_{norm}"))) - logs[0] for norm in ("l2", "linf")}


@given(methods, seeds)
def test_no_run_exceeds_an_exact_worst_case_and_the_worst_data_attain_it(method, seed):
    shape = fitted(method, (7, 6))
    worst = worst_case(method, shape, 25)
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
    by_fft, by_matrix = PeriodicPowers(step, shape), MatrixPowers(step, shape)
    assert [by_fft.l2(n)[0], by_fft.linf(n)[0]] == pytest.approx(
        [by_matrix.l2(n)[0], by_matrix.linf(n)[0]], abs=1e-9
    )


@given(methods, seeds)
def test_the_compiled_adjoint_is_the_transpose(method, seed):
    u = random_field(seed, shape := fitted(method, (6, 9)))
    expected = np.linalg.matrix_power(step_matrix(method, shape).toarray().T, 3) @ u.ravel()
    found = np.ldexp(*Adjoint(method.step, shape).power(u, 3)).ravel()
    np.testing.assert_allclose(found, expected, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize(
    "keys",
    [
        {"corner": 265},
        {"corner": 1e30},
        {"scheme": "upwind-5", "integrator": "rk3", "extrapolation": 5, "inflow": "s3ilw5"},
    ],
)
def test_the_estimates_are_close_lower_bounds_and_say_so(monkeypatch, keys):
    method = Discretization(0.23, -0.44, **keys)
    exact = worst_case(method, (16, 20), 40)
    monkeypatch.setattr(module, "SMALL_GRID", 0)
    bound = worst_case(method, (16, 20), 40)
    assert not (bound["worst_l2_exact"] or bound["worst_linf_exact"] or bound["every_step"])
    assert bound["spectral_radius"] == pytest.approx(exact["spectral_radius"], rel=1e-8, nan_ok=True)
    for norm, slack in (("l2", 1e-5), ("linf", 0.02)):
        assert not (bound[f"log10_worst_{norm}"] > exact[f"log10_worst_{norm}"] + 1e-9).any()
        assert bound[f"log10_worst_{norm}_growth"] > exact[f"log10_worst_{norm}_growth"] - slack


def test_a_peak_between_the_sparse_steps_is_found_with_few_more():
    peak = find_peak(lambda n: n * np.exp(-n / 4321), sparse_steps(100_000), dense=5)
    assert (peak.step, peak.covers_every_step) == (4321, False)
    assert len(peak.log2_norms) < 65
