"""Reference values and random problems that several test files share."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from lwlab import Discretization
from lwlab.numerics.schemes import SCHEMES

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
GENERAL = json.loads(Path(__file__).with_name("reference_general.json").read_text())
PAPER = REFERENCE["paper"]
ALPHA, BETA = PAPER["alpha"], PAPER["beta"]
DIAGONAL = [[2, 0], [0, -1]]

seeds = st.integers(0, 2**32)
geometries = st.sampled_from(["periodic", "half", "quarter"])
courant_numbers = st.integers(-800, 800).map(lambda n: n / 1000)


@st.composite
def narrow_methods(draw):
    """Any 3x3 scheme, boundary and direction of flow, stable or not."""
    return Discretization(
        draw(courant_numbers),
        draw(courant_numbers),
        draw(geometries),
        corner=draw(st.integers(-400, 400)) / 2,
        extrapolation=draw(st.integers(0, 3)),
        scheme=draw(st.sampled_from(list(SCHEMES.values())[:4])),
        corner_weights=draw(st.sampled_from([None, None, DIAGONAL, [[0.5, 0.25, 0.25]]])),
    )


def random_stencil(rng, shape, structure):
    weights = rng.normal(size=shape)
    if structure == "product":
        weights = np.outer(weights[:, 0], weights[0])
    elif structure == "sparse":
        weights *= rng.random(shape) < 0.5
    elif structure == "folded":
        weights += weights[::-1, ::-1] * (-1) ** np.add.outer(*map(np.arange, shape))
    return weights / max(abs(weights).sum(), 1e-9)


@st.composite
def random_methods(draw):
    """Random weights in the stencil, the rules and the integrator. A mirrored flow mirrors the stencil."""
    rng, sizes = np.random.default_rng(draw(seeds)), st.sampled_from([1, 3, 3, 5, 7, 17])
    structure = draw(st.sampled_from(["full", "product", "sparse", "folded"]))
    weights = random_stencil(rng, (draw(sizes), draw(sizes)), structure)
    outflow, inflow = (rng.normal(size=(8, draw(st.sampled_from([0, 1, 2, 5, 16])))) / 3 for _ in range(2))
    polynomial = [1, *rng.normal(size=draw(st.sampled_from([1, 1, 2, 3, 5])))]
    if len(polynomial) > 3:
        polynomial[2] *= draw(st.booleans())
    return Discretization(
        draw(courant_numbers),
        draw(courant_numbers),
        draw(geometries),
        corner=draw(st.integers(-6, 6)) / 2,
        scheme=lambda alpha, beta: weights[:: -1 if alpha > 0 else 1, :: -1 if beta > 0 else 1],
        integrator=lambda: polynomial,
        outflow=lambda courant, ghosts: courant * outflow[:ghosts],
        inflow=lambda courant, ghosts: inflow[:ghosts],
    )


@st.composite
def wide_methods(draw):
    return Discretization(
        draw(courant_numbers),
        draw(courant_numbers),
        draw(geometries),
        corner=draw(st.integers(-20, 20)) / 2,
        extrapolation=draw(st.integers(0, 5)),
        scheme=draw(st.sampled_from(list(SCHEMES))),
        integrator=draw(st.sampled_from(["euler", "rk2", "rk3", "rk4"])),
        inflow=draw(st.sampled_from(["zero", "s2ilw3", "s3ilw5"])),
    )


def methods():
    return st.one_of(narrow_methods(), wide_methods(), random_methods())


def fitted(method, shape):
    """That shape, or the next that the method allows."""
    return tuple(np.maximum(shape, method.step.smallest_grid))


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


def wedge(alpha, beta):
    """A scheme whose first instability is a narrow wedge of frequencies at zero."""
    return np.array(
        [[0, 0.45 + alpha / 2, 0], [0.005 + beta / 2, 0.09, 0.005 - beta / 2], [0, 0.45 - alpha / 2, 0]]
    )
