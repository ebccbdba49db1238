import numpy as np
import pytest
from cases import flows
from hypothesis import given
from hypothesis import strategies as st

from lwlab import Discretization, Stability
from lwlab.analysis.stability.half_plane import decaying_root, kreiss_lopatinskii
from lwlab.numerics.edge_rules import Extrapolation
from lwlab.numerics.schemes import lax_wendroff


@given(flows(slowest=0.05), st.integers(0, 3))
def test_no_sample_outside_the_disc_is_below_the_minimum(flow, order):
    weights = Discretization(*flow).weights
    z = np.outer([1 + 1e-9, 1.01, 2], np.exp(2j * np.pi * np.linspace(0, 1, 1500)))
    kappa = decaying_root(weights, z[:, :, None], np.linspace(0, np.pi, 80))
    assert abs(kappa).max() < 1
    found = kreiss_lopatinskii(weights, Extrapolation(order)(0, 1)[0])
    assert found.zeros == 0
    assert found.minimum - 1e-8 <= abs(1 - kappa).min() ** order <= found.minimum + 0.02


def test_the_root_solves_the_scheme():
    weights, z, eta = lax_wendroff(-0.3, 0.4), np.array(0.2 + 1.1j), np.array(0.7)
    mode = np.outer(decaying_root(weights, z, eta) ** np.arange(-1, 2), np.exp(1j * eta * np.arange(-1, 2)))
    assert (weights * mode).sum() == pytest.approx(z)


@pytest.mark.parametrize(("factor", "zeros"), [(1.2, 0), (30, 1), (-1.2, 0), (-5, 1)])
def test_zeros_are_counted_where_a_bad_condition_has_an_eigenvalue(factor, zeros):
    weights = lax_wendroff(-0.5, 0.0)
    below, center, above = weights.sum(axis=1)
    matrix = below * np.eye(60, k=-1) + center * np.eye(60) + above * np.eye(60, k=1)
    matrix[0, 0] += below * factor
    assert (abs(np.linalg.eigvals(matrix)) > 1).sum() == zeros
    assert kreiss_lopatinskii(weights, np.array([float(factor)])).zeros == zeros


@pytest.mark.parametrize(("order", "predicted"), [(1, "stable"), (2, "undecided")])
def test_a_flow_along_the_side_is_on_the_threshold(order, predicted):
    stability = Stability(Discretization(0.0, -0.5, "half", extrapolation=order))
    assert stability.sides[0].minimum == 0
    assert stability.verdict(1).predicted == predicted
