import numpy as np
import pytest
from cases import courant_numbers, random_field, seeds
from hypothesis import given

from lwlab.numerics.operators import D10, D20, apply, split
from lwlab.numerics.schemes import SCHEMES, consistency_order, lax_wendroff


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
