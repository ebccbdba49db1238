"""What is proved is true of assembled matrices, and what is unstable has no proof."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import product

import brute_force
import numpy as np
import proof_crosscheck
import pytest

import lwlab
from lwlab.certificates import checker, proving
from lwlab.cli import main

USERS_CODE = """
from fractions import Fraction

def upwind(alpha, beta):
    return [[0, 0, 0], [0, 1 + alpha + beta, -beta], [0, -alpha, 0]]

def in_floats(alpha, beta):
    return [[float(weight) for weight in row] for row in upwind(alpha, beta)]

def damped(courant, ghosts):
    return [[Fraction(2, 3)]]

def damped_in_floats(courant, ghosts):
    return [[2 / 3]]

def step(u, alpha, beta):
    u[1:] += alpha * (u[1:] - u[:-1])
"""


def floats(texts):
    return np.vectorize(lambda text: float(Fraction(text)))(texts)


def assembled(certificate, corner, size=14):
    """Return the step and the energy on a box at the outflow corner, in the certificate's frame."""
    alpha, beta = floats([certificate["alpha"], certificate["beta"]])
    weights = floats(certificate["weights"])[:: -1 if alpha > 0 else 1, :: -1 if beta > 0 else 1]
    rules = [(floats(rule), None) for rule in certificate["outflow"]]
    problem = brute_force.Problem(weights, np.ones(2), rules, (0, 0), corner)
    step = brute_force.box_matrix(problem, size).toarray() + np.eye(size**2)
    energy, cells = floats(certificate["floor"]) * np.eye(size**2), np.arange(size**2).reshape(size, size)
    for piece in certificate["energy"]:
        nj, nk = piece["window"]
        origins = (range(size - n + 1 if name in piece["along"] else 1) for name, n in [("j", nj), ("k", nk)])
        for j, k in product(*origins):
            window = cells[j : j + nj, k : k + nk].ravel()
            energy[np.ix_(window, window)] += floats(piece["matrix"])
    return step, energy, cells[:8, :8].ravel()


def least_loss(certificate, corner):
    """Of data that one step does not carry to the box's far sides."""
    step, energy, near = assembled(certificate, corner)
    return np.linalg.eigvalsh((energy - step.T @ energy @ step)[np.ix_(near, near)])[0]


@pytest.mark.parametrize(
    ("keys", "energy"),
    [
        ({}, "the plain norm"),
        ({"extrapolation": 2, "cfl": 0.7}, "weights 0."),
        ({"extrapolation": 2, "cfl": 0.1, "velocity": [1, -0.0875], "domain": [1, 1]}, "weights 0."),
        ({"extrapolation": 3}, "weights 0."),
    ],
)
def test_no_step_raises_the_energy_of_a_certificate(keys, energy):
    (row,) = lwlab.prove(**keys).itertuples()
    certificate = json.loads(row.certificate)
    assert row.proved and row.energy.startswith(energy) and row.predicted == "stable"
    assert checker.growth_bound(certificate) == row.growth_bound
    assert least_loss(certificate, 1.0) > 0 > least_loss(certificate, 1e6)
    _, form, near = assembled(certificate, 1.0)
    least, *_, largest = np.linalg.eigvalsh(form[np.ix_(near, near)])
    assert (largest / least) ** 0.5 <= row.growth_bound * (1 + 1e-12)


def test_the_papers_corners_are_proved_as_one_interval_and_its_unstable_one_is_not():
    table = lwlab.prove(corner=[-75, 1, 255, 290])
    assert table.proved.tolist() == [True, True, True, False] and table.predicted.iloc[-1] == "unstable"
    assert set(table.proved_corner_min[:3]) == {-75} and set(table.proved_corner_max[:3]) == {255}
    certificate = json.loads(table.certificate[0])
    assert all(least_loss(certificate, corner) > 0 for corner in (-75, 0, 100, 255))


def test_corners_that_no_one_energy_covers_are_proved_in_stretches():
    table = lwlab.prove(corner=[-75, 1, 275])
    assert table.proved_corner_min.tolist() == [-75, 1, 1]
    assert table.proved_corner_max.tolist() == [-75, 275, 275]
    assert all(least_loss(json.loads(row.certificate), row.corner) > 0 for row in table.itertuples())


@pytest.mark.parametrize("geometry", ["periodic", "half"])
def test_the_plane_and_a_side_are_proved_below_the_cfl_limit_only(geometry):
    assert lwlab.prove(geometry=geometry, cfl=[0.7, 0.72]).proved.tolist() == [True, False]


def test_a_line_is_proved():
    assert lwlab.prove(dimensions=1, extrapolation=[1, 2], cfl=0.8).proved.all()


@pytest.mark.slow
def test_orders_one_and_two_are_proved_across_the_map():
    flows = {"angle": [185, 205, 225, 265]}
    table = lwlab.prove(extrapolation=[1, 2], cfl=[0.1, 0.4, 0.7], velocity=flows, domain=[1, 1], grid=100)
    assert table.proved.all()


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(USERS_CODE)
    return lambda *words: (main(words), "".join(capsys.readouterr()))


@pytest.mark.parametrize(
    ("keys", "inexact"),
    [
        ({"scheme": "mine.py:upwind"}, ""),
        ({"outflow": "mine.py:damped"}, ""),
        ({"scheme": "mine.py:in_floats"}, "the scheme's weights, moved by"),
        ({"outflow": "mine.py:damped_in_floats"}, "the outflow rule's weights"),
    ],
)
def test_a_users_scheme_or_rule_is_proved_and_its_floats_are_named(ask, keys, inexact):
    (row,) = lwlab.prove(**keys).itertuples()
    assert row.proved and row.taken_as_exact.startswith(inexact) and bool(row.taken_as_exact) == bool(inexact)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["scheme=upwind-3", "integrator=rk3"], "integrator"),
        (["update=mine.py:step"], "update"),
        (["inflow=s1ilw2"], "inflow"),
    ],
)
def test_what_is_out_of_reach_is_refused(ask, words, named):
    code, said = ask("prove", *words)
    assert code == 1 and named in said and "kind: spectrum" in said


def test_the_commands_save_and_verify_a_certificate_and_tell_no_proof_from_unstable(ask, monkeypatch):
    code, said = ask("prove", "extrapolation=2", "--save", "c.json")
    assert code == 0 and "on the sides and" in said and ask("verify", "c.json")[0] == 0
    assert ask("prove", "corner=290")[0] == 3
    monkeypatch.setattr(proving, "prove", lambda method: None)
    code, said = ask("prove")
    assert code == 4 and "nstable" not in said


def test_what_the_search_returns_is_not_trusted(monkeypatch):
    positive = [{"along": "jk", "window": [1, 1], "matrix": [["1"]]}]
    monkeypatch.setattr(proving.Squares, "exactly", lambda *_: positive)
    assert not lwlab.prove(geometry="periodic").proved.item()


def test_other_kinds_do_not_import_the_solver():
    asked = "import sys, lwlab; lwlab.spectrum(); print('clarabel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", asked], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("seed", [0, *range(2, 7)])
def test_brute_force_has_no_objection(seed):
    assert not proof_crosscheck.judged(seed).objection


def test_brute_force_objects_to_a_false_proof_and_to_a_false_bound(monkeypatch):
    method = lwlab.Discretization(-0.4, -0.4, outflow="extrapolation-2")
    assert "a power has the norm" in proof_crosscheck.objection(method, "stable", 1.0)
    assert not proof_crosscheck.objection(replace(method, outflow="extrapolation-1"), "stable", 1.0)
    monkeypatch.setattr(proving, "prove", lambda method: proving.Proof({}, "", 1e300, []))
    assert "it is unstable" in proof_crosscheck.judged(3).objection
