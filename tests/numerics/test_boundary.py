import numpy as np
import pytest
from cases import DIAGONAL, random_field, seeds
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polygrid2d

from lwlab import Discretization
from lwlab.numerics.weights.edge_rules import named_rule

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


@pytest.mark.parametrize("order", range(1, 9))
def test_a_wide_extrapolation_is_exact_below_its_order_and_fails_at_it(order):
    weights, inside, outside = (
        named_rule(f"extrapolation-{order}")(0.5, 8),
        np.arange(order),
        -1 - np.arange(8),
    )
    errors = [abs(weights @ inside**degree - outside**degree) for degree in range(order + 1)]
    assert not np.any(errors[:-1])
    assert errors[-1].all()


@given(st.integers(1, 8), st.integers(0, 7), st.integers(-9, 9))
def test_inverse_lax_wendroff_keeps_just_the_terms_of_its_degrees(order, exact, tenths):
    assume(exact < order)
    weights = named_rule(f"s{exact}ilw{order}")(0.5, 3, offset=tenths / 10)
    inside, outside = np.arange(order) + tenths / 10, tenths / 10 - 1 - np.arange(3)
    for degree in range(order):
        np.testing.assert_allclose(weights @ inside**degree, outside**degree * (degree >= exact), atol=1e-5)
    assert abs(weights @ inside**order - outside**order).max() > 0.5


def test_each_corner_is_the_tensor_product_of_its_sides_and_only_the_outflow_one_is_scaled():
    method = Discretization(
        -0.2, -0.3, corner=7, scheme="third-order", extrapolation=3, inflow="extrapolation-2"
    )
    cells = np.arange(-2.0, 8.0)
    exact = np.outer(1 + cells, 3 - 2 * cells)
    padded = method.boundary.with_ghosts(exact[2:-2, 2:-2])
    exact[:2, :2] *= 7
    np.testing.assert_allclose(padded, exact, atol=1e-11)
