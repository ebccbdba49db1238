import numpy as np
import pytest
from cases import DIAGONAL, random_field, seeds
from hypothesis import given
from numpy.polynomial.polynomial import polygrid2d

from lwlab import Discretization

CELLS = np.arange(-1.0, 5.0)


def ghost_errors(order, coefficients):
    exact = polygrid2d(CELLS, CELLS, coefficients)
    error = abs(
        Discretization(-0.2, -0.3, extrapolation=order).boundary.with_ghosts(exact[1:, 1:])[:-1, :-1] - exact
    )
    return np.array([error[0, 1:].max(), error[1:, 0].max(), error[0, 0]])


@pytest.mark.parametrize("order", [1, 2, 3])
@given(seed=seeds)
def test_extrapolation_is_exact_below_its_order(order, seed):
    assert ghost_errors(order, random_field(seed, (order, order))).max() < 1e-10


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_extrapolation_fails_at_its_order_on_both_edges_and_the_corner(order):
    coefficients = np.zeros((order + 1, order + 1))
    coefficients[order, 0] = coefficients[0, order] = 1.0
    assert ghost_errors(order, coefficients).min() >= 1


def test_a_custom_corner_is_scaled_and_inflow_ghosts_are_zero():
    u = random_field(0, (4, 5))
    padded = Discretization(-0.2, -0.3, corner=3, corner_weights=DIAGONAL).boundary.with_ghosts(u)
    assert padded[0, 0] == pytest.approx(3 * (2 * u[0, 0] - u[1, 1]))
    assert not padded[-1].any()
    assert not padded[:, -1].any()
