import numpy as np
import pytest

import lwlab


def test_periodic_runs_are_second_order_while_the_pulse_wraps():
    table = lwlab.convergence(
        geometry="periodic", grid=["150x250", "300x500"], velocity=[3, -4], final_time=0.55
    )
    assert np.isnan(table.l2_order[0])
    assert table[["l1_order", "l2_order", "linf_order"]].iloc[1].tolist() == pytest.approx(
        [2, 2, 2], abs=0.03
    )


def test_the_boundary_sets_the_order_in_the_maximum_norm():
    table = lwlab.convergence(grid=["450x720", "900x1440"], extrapolation=[1, 2], corner=[1, 50])
    orders = table[table.nx == 900].set_index(["extrapolation", "corner"]).linf_order
    assert orders[2, 1] == pytest.approx(2, abs=0.02)
    assert orders[1, 1] == pytest.approx(1, abs=0.12)
    assert orders[1, 50] == pytest.approx(0, abs=0.06)


def test_a_users_function_is_its_own_exact_solution():
    def wave(x, y):
        return np.sin(2 * np.pi * x / 3) * np.cos(2 * np.pi * y / 5)

    schemes = ["lax-wendroff", "corner-upwind"]
    table = lwlab.convergence(geometry="periodic", grid=["192x192", "384x384"], initial=wave, scheme=schemes)
    assert table.l2_order.dropna().tolist() == pytest.approx([2, 1], abs=0.04)


def test_a_run_that_overflows_has_an_infinite_error_and_no_order():
    table = lwlab.convergence(grid=["30x50", "60x100"], corner=1e100)
    assert np.isinf(table.l2_error).all()
    assert table.l2_order.isna().all()
