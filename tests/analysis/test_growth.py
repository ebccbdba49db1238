import numpy as np
import pytest

import lwlab
from lwlab.analysis.runs.disagreement import likely_cause
from lwlab.analysis.runs.growth import summarize

N = np.arange(401.0)


@pytest.mark.parametrize(
    ("log10_norm", "observed", "monotone"),
    [
        (-0.01 * N, "bounded", True),
        (1e-15 * np.sin(N), "bounded", True),
        (-0.01 * N + 0.2 * np.cos(N / 9) - 0.2, "bounded", False),
        (N / 50 * np.exp(-N / 50), "transient", False),
        (1 - np.exp(-N / 5), "transient", False),
        (1e-6 * N, "growing", False),
        (np.log10(1 + N), "growing", False),
        (np.maximum(-0.1 * N, 0.02 * N - 20), "growing", False),
    ],
    ids=["decay", "rounding", "beats", "hump", "plateau", "weak", "linear", "still below its start"],
)
def test_histories_are_classified(log10_norm, observed, monotone):
    growth = summarize(log10_norm, log10_norm)
    assert (growth.observed, growth.monotone) == (observed, monotone)


def test_a_rise_under_second_order_extrapolation_is_not_instability():
    keys = {"extrapolation": 2, "grid": "30x48"}
    # The data that gain most in one step: the leading singular vector.
    point = lwlab.spectrum(**keys).iloc[0]
    matrix = lwlab.step_matrix(lwlab.Discretization(point.alpha, point.beta, extrapolation=2), (10, 10))
    worst = np.pad(np.linalg.svd(matrix.toarray())[2][0].reshape(10, 10), [(0, 20), (0, 38)])
    run = lwlab.simulate(**keys, initial=worst, steps=300)
    assert run.l2[1] > 1.001 * run.l2[0]
    assert (run.observed, point.predicted) == ("transient", "stable")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observed": "growing"}, ""),
        ({"predicted": "undecided"}, ""),
        ({"rate": 1.0001}, "run too short"),
        ({"at_corner": False, "rough_data": True}, "mode carried out of the box"),
        ({}, "data that miss the mode"),
        ({"predicted": "stable", "observed": "growing"}, "run too short"),
    ],
)
def test_disagreements_get_a_cause(changes, cause):
    case = {
        "observed": "bounded",
        "predicted": "unstable",
        "rate": 1.08,
        "steps": 1000,
        "geometry": "quarter",
    }
    found = likely_cause(**case | {"at_corner": True, "rough_data": False} | changes)
    assert found.startswith(cause)
    assert bool(found) == bool(cause)
