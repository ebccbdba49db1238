import numpy as np
import pytest
from cases import narrow_methods
from hypothesis import given
from hypothesis import strategies as st

from lwlab.analysis.stability.whole_plane import cfl_limit, max_amplification
from lwlab.numerics.schemes import corner_upwind, lax_friedrichs, lax_wendroff, lax_wendroff_plain

angles = st.integers(0, 359).map(np.radians)


def circle(t):
    return np.sqrt(0.5) * np.array([np.cos(t), np.sin(t)])


EDGES = {
    lax_wendroff: circle,
    lax_friedrichs: circle,
    lax_wendroff_plain: lambda t: np.array([np.cos(t), np.sin(t)]) ** 3,  # |alpha|^(2/3) + |beta|^(2/3) = 1
    corner_upwind: lambda t: circle(t) / abs(circle(t)).max(),
}


@pytest.mark.parametrize("scheme", EDGES)
@given(t=angles)
def test_the_region_is_the_known_one_to_a_part_in_ten_thousand(scheme, t):
    edge = EDGES[scheme](t)
    verdicts = [max_amplification(scheme(*factor * edge)).stable for factor in (0.01, 0.9999, 1, 1.0001)]
    assert verdicts == [True, True, True, False]
    assert cfl_limit(scheme, np.arctan2(edge[1], edge[0])) == pytest.approx(np.hypot(*edge), rel=5e-3)


def test_the_weak_instability_without_the_stabilizer_is_measured():
    alpha = 1.02 * 0.5**1.5
    xi = np.linspace(0, 1, 100_001)  # By symmetry the worst frequency lies on the diagonal.
    g = 1 - 2j * alpha * np.sin(xi) - 2 * alpha**2 * (1 - np.cos(xi)) - alpha**2 * np.sin(xi) ** 2
    found = max_amplification(lax_wendroff_plain(alpha, alpha)).maximum
    assert 4e-6 < found - 1 < 6e-6
    assert found - 1 == pytest.approx(abs(g).max() - 1, rel=1e-6)


@given(narrow_methods())
def test_no_sampled_frequency_beats_the_search(method):
    sampled = abs(np.fft.fft2(method.weights, (512, 512))).max()
    assert sampled - 1e-12 <= max_amplification(method.weights).maximum <= sampled + 1e-4
