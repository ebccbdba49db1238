"""What an owner is told of their script's limit, in the shell and in Python."""

import json
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lwlab
from lwlab.cli import main
from lwlab.limits.explaining import Explanation
from lwlab.limits.wording import window_in_words
from lwlab.stability.thresholds.approaching import Approaching
from lwlab.stability.thresholds.windows import narrow

RING = """
import numpy as np
fontsize, width, kappa, dt = 12.0, 3, 1.0, 0.31
u = np.sin(np.arange(40) * np.pi / 20)
for n in range(400):
    u = u + kappa * dt * (np.roll(u, 1) - 2 * u + np.roll(u, -1))
"""
"""Diffusion on a ring. It is stable up to `kappa * dt = 1/2`."""
IMPLICIT = RING.replace(
    "u + kappa * dt * (np.roll(u, 1) - 2 * u + np.roll(u, -1))",
    "np.fft.irfft(np.fft.rfft(u) / (1 + dt * np.arange(21) ** 2 / 400))",
)


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.py").write_text(RING)

    def ask(*words):
        code = main(words)
        out, err = capsys.readouterr()
        return code, out.splitlines(), err.splitlines()

    return ask


def test_a_stable_script_gets_its_verdict_before_the_search_and_then_its_margin(ask, monkeypatch, capsys):
    in_words, before = Explanation._margin_in_words, []

    def noting_what_was_printed(explanation):
        before.extend(capsys.readouterr())
        return in_words(explanation)

    monkeypatch.setattr(Explanation, "_margin_in_words", noting_what_was_printed)
    assert ask("explain", "ring.py")[:2] == (0, ["dt is 62% of its limit, 0.5."])
    verdict, found = before
    assert verdict.startswith("Stable") and len(found.splitlines()) == 3


def test_a_guard_leaves_the_search_out_and_verbose_has_the_rest(ask, monkeypatch):
    monkeypatch.delattr("lwlab.limits.explaining.Searching.windows")
    code, said, found = ask("explain", "ring.py", "kappa=2", "--no-limit", "--verbose", "--json")
    (row,) = json.loads("".join(said))
    assert (code, row["predicted"], row["limit"], row["margin"]) == (3, "unstable", None, None)
    assert len(found) > 3


def test_python_takes_a_program_and_its_names_and_gives_the_answer(ask):
    answer = lwlab.explain("ring.py", kappa=2)
    assert answer.verdict == "unstable" and answer.sentence.endswith("the limit is dt 0.25.")
    assert (answer.limit, answer.margin) == pytest.approx((0.25, 1.24), rel=1e-4)
    with pytest.raises(lwlab.ConfigError, match="kappa"):
        lwlab.explain("ring.py", kapa=2)


@pytest.mark.slow
def test_an_implicit_script_has_no_limit_up_to_the_end_of_the_search(ask, tmp_path):
    (tmp_path / "implicit.py").write_text(IMPLICIT)
    assert (
        ask("explain", "implicit.py")[1][-1]
        == "There is no limit up to dt 310, which is 1,000 times its own."
    )
    assert ask("threshold", "implicit.py")[1] == ["stable for every dt that was tried; no limit up to 310"]


@pytest.mark.slow
def test_a_question_offers_the_names_of_the_update_first(ask, tmp_path):
    typed = "fontsize = 12.0\nkappa = 1.0\ncourant = 0.31\n"
    (tmp_path / "other.py").write_text(re.sub("fontsize.*\n", typed, RING).replace("* dt", "* courant"))
    code, _, (question,) = ask("threshold", "other.py")
    assert code == 1 and re.findall("courant|kappa|fontsize", question)[:3] == [
        "courant",
        "kappa",
        "fontsize",
    ]


@pytest.mark.parametrize(
    ("below", "above", "is_time_step", "said"),
    [
        ("", "plane", True, "stable for x up to 2; that is the CFL limit of the interior"),
        ("", "plane", False, "stable for x up to 2; above that the interior fails; no limit down to 0.1"),
        ("side [0]", "", False, "stable for x from 0.1; below that the side [0] fails; no limit up to 2"),
        ("", "", False, "stable for every x that was tried; no limit up to 2, nor down to 0.1"),
    ],
)
def test_the_end_of_a_search_is_never_named_as_a_limit(below, above, is_time_step, said):
    row = dict.fromkeys(["blow_up", "steps_run", "steps_total"], math.nan)
    row |= {"low": 0.1, "high": 2.0, "below": below, "above": above, "basis": "parts"}
    assert window_in_words(row, "x", is_time_step) == said
    cut_short = window_in_words(row | {"steps_run": 300, "steps_total": 1000}, "x", is_time_step)
    assert cut_short.startswith(f"{said}; its run was watched for 300 of")


RATES = {
    "Euler": lambda share: math.log(2 * share - 1),
    "leapfrog": lambda share: math.acosh(2 * share**2 - 1),
    "none": lambda share: math.inf,
    "misleading": lambda share: 1e-3 / share,
}


@pytest.mark.parametrize("law", RATES)
@given(st.floats(1.05, 2.9))
def test_runs_from_above_bracket_the_limit_and_few_of_them_are_whole(law, limit):
    rates, whole_runs = {3.0: RATES[law](3 / limit)}, []

    def is_stable(step):
        if step <= limit:
            whole_runs.append(step)
        else:
            rates[step] = RATES[law](step / limit)
        return step <= limit

    inside, outside = narrow(is_stable, 1.0, 3.0, 1e-7, Approaching(rates, 0.02))
    assert inside <= limit < outside <= inside / 0.98 * (1 + 1e-12)
    assert len(whole_runs) <= (3 if law in ("Euler", "leapfrog") else 8)


def test_a_name_that_must_be_raised_gets_its_lower_limit(ask, tmp_path):
    (tmp_path / "lattice.py").write_text(RING.replace("kappa * dt *", "dt / kappa *").replace("1.0,", "0.5,"))
    (row,) = json.loads("".join(ask("threshold", "lattice.py", "solve_for=kappa", "--json")[1]))
    assert row["low"] == pytest.approx(2 * 0.31, rel=1e-6) and row["high"] > 1
