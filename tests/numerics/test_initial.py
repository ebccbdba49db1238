import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marching import noise

import lwlab
from lwlab.numerics.grid import Grid
from lwlab.numerics.initial import Formula, Gaussian, cell_averages


def pulse(x, y):
    return np.exp(-10 * ((x - 1.5) ** 2 + (y - 2.5) ** 2))


def test_the_gaussian_keeps_its_digits_far_into_every_tail():
    grid = Grid(250, 400)
    exact, quadrature = cell_averages(Gaussian(), grid), cell_averages(Formula(pulse), grid)
    assert 0 < exact[0, 0] < 1e-36
    np.testing.assert_allclose(exact, quadrature, rtol=1e-9)


@given(st.integers(-50, 50), st.integers(-50, 50))
def test_a_shift_by_whole_cells_rolls_a_periodic_field(j, k):
    grid, off_centre = Grid(12, 20), Gaussian((0.2, 4.5), 2.0)
    shifted = cell_averages(off_centre, grid, (j * grid.dx, k * grid.dy), "periodic")
    np.testing.assert_allclose(shifted, np.roll(cell_averages(off_centre, grid), (j, k), (0, 1)), atol=1e-13)


def test_zero_enters_through_an_inflow_side_and_nothing_is_lost_through_a_periodic_one():
    grid = Grid(6, 10)
    averages = cell_averages(Formula(lambda x, y: 1.0), grid, (-0.75, -0.3), "half")
    np.testing.assert_allclose(averages, np.outer([1, 1, 1, 1, 0.5, 0], np.ones(10)), atol=1e-14)


def test_noise_depends_on_the_seed_and_the_cell_counts_alone():
    u = noise(Grid(30, 40), seed=3)
    assert np.array_equal(u, noise(Grid(30, 40, 1.0, 1.0), seed=3))
    assert not np.array_equal(u, noise(Grid(30, 40), seed=4))
    np.testing.assert_allclose(u, np.random.default_rng(3).uniform(-1, 1, (30, 40)), atol=1e-15)


@pytest.mark.parametrize(("alpha", "beta", "cell"), [(-1, -1, [0, 0]), (1, 0, [3, 0]), (0, 1, [0, 4])])
def test_the_impulse_sits_at_the_outflow_corner(alpha, beta, cell):
    keys = {"courant": {"alpha": alpha, "beta": beta}, "grid": "4x5", "steps": 1, "snapshots": 2}
    assert np.argwhere(lwlab.simulate(initial="impulse", **keys).u.squeeze().values[0]).tolist() == [cell]
