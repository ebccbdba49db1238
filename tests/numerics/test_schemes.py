import numpy as np
import pytest
from cases import courant_numbers, random_field, seeds
from hypothesis import given

import lwlab
from lwlab.numerics.schemes import SCHEMES, consistency_order, lax_wendroff
from lwlab.numerics.stencils import D10, D20, apply, split
from lwlab.numerics.step.consistency import order_at, plane_weights


@given(courant_numbers, courant_numbers, seeds)
def test_the_weights_are_the_papers_formula(alpha, beta, seed):
    u = random_field(seed, (3, 3))
    (sw, w, nw), (s, c, n), (se, e, ne) = u
    expected = (
        c
        - alpha / 2 * (e - w)
        - beta / 2 * (n - s)
        + alpha**2 / 2 * (e - 2 * c + w)
        + beta**2 / 2 * (n - 2 * c + s)
        + alpha * beta / 4 * (ne - se - nw + sw)
        - (alpha**2 + beta**2) / 8 * (ne - 2 * e + se - 2 * n + 4 * c - 2 * s + nw - 2 * w + sw)
    )
    assert apply(lax_wendroff(alpha, beta), u).item() == pytest.approx(expected, abs=1e-14)


@given(courant_numbers, courant_numbers)
def test_the_split_recovers_the_papers_v(alpha, beta):
    v, _ = split(lax_wendroff(alpha, beta))
    np.testing.assert_allclose(v, -alpha * D10 - beta * D20, atol=1e-16)


def test_orders_of_consistency():
    orders = {name: consistency_order(scheme) for name, scheme in SCHEMES.items()}
    assert orders.items() >= {("lax-wendroff", 2), ("lax-wendroff-plain", 2), ("lax-friedrichs", 1)}
    assert min(orders.values()) == 1
    assert consistency_order(lambda alpha, beta: lax_wendroff(beta, alpha)) == 0
    assert consistency_order(lambda alpha, beta: 2 * lax_wendroff(alpha, beta)) == -1


ORDERS = {
    ("lax-wendroff", "euler"): 2,
    ("lax-wendroff-plain", "euler"): 2,
    ("corner-upwind", "euler"): 1,
    ("lax-friedrichs", "euler"): 1,
    ("beam-warming", "euler"): 2,
    ("third-order", "euler"): 3,
    ("fifth-order", "euler"): 5,
    ("upwind-1", "rk2"): 1,
    ("upwind-3", "rk2"): 2,
    ("upwind-3", "rk4"): 3,
    ("upwind-5", "rk3"): 3,
    ("upwind-5", "rk4"): 4,
    ("upwind-5", lambda: [1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720]): 5,
    ("central-2", "rk4"): 2,
    ("central-4", "rk4"): 4,
}


def test_every_built_in_scheme_has_its_order_tested():
    assert {scheme for scheme, _ in ORDERS} == set(SCHEMES)


@pytest.mark.parametrize(("scheme", "integrator"), ORDERS)
def test_the_order_on_the_periodic_grid_is_the_stated_one_and_no_higher(scheme, integrator):
    order, keys = ORDERS[scheme, integrator], {"scheme": scheme, "integrator": integrator}
    step = lwlab.Discretization(0.3, -0.4, **keys).step
    assert order_at(plane_weights(step.weights, step.polynomial), -0.3, -0.4) == order

    def wave(x, y):
        return np.sin(2 * np.pi * (x - y))

    scale = 2 if integrator == "rk4" else 1  # So that its error outweighs that of a fifth-order derivative.
    flow = {"courant": {"alpha": 0.3 * scale, "beta": -0.4 * scale}, "domain": [1, 1], "final_time": 1 / 16}
    errors = lwlab.convergence(**keys, **flow, geometry="periodic", grid=["128x128", "256x256"], initial=wave)
    assert errors.l2_order[1] == pytest.approx(order, abs=0.06)


def test_the_stabilizer_is_a_parameter():
    np.testing.assert_allclose(
        lax_wendroff(0.2, -0.4, stabilizer=0), SCHEMES["lax-wendroff-plain"](0.2, -0.4)
    )
