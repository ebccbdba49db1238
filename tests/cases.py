"""Reference values and random problems that several test files share."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from lwlab import Discretization
from lwlab.numerics.schemes import SCHEMES

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
PAPER = REFERENCE["paper"]
ALPHA, BETA = PAPER["alpha"], PAPER["beta"]
DIAGONAL = [[2, 0], [0, -1]]

seeds = st.integers(0, 2**32)
geometries = st.sampled_from(["periodic", "half", "quarter"])
courant_numbers = st.integers(-800, 800).map(lambda n: n / 1000)


@st.composite
def methods(draw):
    """Any scheme, boundary and direction of flow, stable or not."""
    return Discretization(
        draw(courant_numbers),
        draw(courant_numbers),
        draw(geometries),
        corner=draw(st.integers(-400, 400)) / 2,
        extrapolation=draw(st.integers(0, 3)),
        scheme=draw(st.sampled_from(list(SCHEMES.values()))),
        corner_weights=draw(st.sampled_from([None, None, DIAGONAL, [[0.5, 0.25, 0.25]]])),
    )


@st.composite
def flows(draw, slowest=0.25):
    """`(alpha, beta)` within the CFL limit, of any signs, and off the axes and the diagonals."""
    cfl = draw(st.integers(int(100 * slowest), 70)) / 100
    angle = np.radians(
        draw(st.integers(8, 38)) + draw(st.sampled_from([0, 44])) + 90 * draw(st.integers(0, 3))
    )
    return cfl * np.cos(angle), cfl * np.sin(angle)


def random_field(seed, shape):
    return np.random.default_rng(seed).normal(size=shape)


def log_norms(run):
    return np.array([run.log10(run.scaled_l2), run.log10(run.scaled_linf)])
