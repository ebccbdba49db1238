"""Working programs are taken, or refused with the true reason and a way on. No code is dropped in silence."""

import json
import shlex
import textwrap

import numpy as np
import pytest
from reported_scripts import SCRIPTS

import lwlab

HEAD = "import numpy as np\ndt = 0.6\nu = np.hanning(40)\n"
LOOP = "for n in range(60):\n    u[1:-1] += dt * np.diff(u, 2)\n"
FACTOR = pytest.approx(1.4, rel=0.01)
"""The growth in a step of the shortest wave, which is 4 dt - 1."""

TAKEN = {
    "an inner loop over the cells": """
        for n in range(60):
            old = u.copy()
            for j in range(1, 39):
                u[j] += dt * (old[j - 1] - 2 * old[j] + old[j + 1])
    """,
    "a loop under Numba": """
        import numba
        @numba.njit
        def solve(u, dt):
            for n in range(60):
                u[1:-1] += dt * (u[2:] - 2 * u[1:-1] + u[:-2])
        solve(u, dt)
    """,
    "a pandas column": """
        import pandas as pd
        rod = pd.DataFrame({"name": "steel", "u": u})
        for n in range(60):
            rod["u"] += dt * (rod["u"].shift(1) - 2 * rod["u"] + rod["u"].shift(-1)).fillna(0)
    """,
    "super": """
        class Rod:
            def step(self):
                u[1:-1] += dt * np.diff(u, 2)
        class Long(Rod):
            def run(self):
                for n in range(60):
                    super().step()
        Long().run()
    """,
    "eval": """
        def solve(u, step):
            for n in range(60):
                u[1:-1] += eval("step * np.diff(u, 2)")
        solve(u, dt)
    """,
    "an Enum": """
        from enum import Enum
        class Order(Enum):
            SECOND = 2
            FOURTH = 4
        for n in range(60):
            u[1:-1] += dt * np.diff(u, Order.SECOND.value)
    """,
    "the number of axes": """
        import matplotlib.pyplot as plt
        figure, axes = plt.subplots(1, 3)
        for n in range(20 * len(axes)):
            u[1:-1] += dt * len(axes) / 3 * np.diff(u, 2)
            axes[n // 20].plot(u)
    """,
    "a print that is read back": """
        with open("settings.txt", "w") as file:
            print(dt, file=file)
        step = float(open("settings.txt").read())
        for n in range(60):
            u[1:-1] += step * np.diff(u, 2)
    """,
    "an animation under another name": """
        from matplotlib.animation import FuncAnimation as Movie
        def frame(n):
            u[1:-1] += dt * np.diff(u, 2)
        movie = Movie(None, frame, 60)
    """,
    "a file beside sys.path[0]": """
        import os, sys
        assert os.path.exists(os.path.join(sys.path[0], "solver.py"))
        for n in range(60):
            u[1:-1] += dt * np.diff(u, 2)
    """,
    "a solve in the argument of a plot": """
        import pandas as pd
        def solve():
            for n in range(60):
                u[1:-1] += dt * np.diff(u, 2)
            return u
        pd.Series(solve()).plot()
    """,
    "a start that is dry for long": """
        for n in range(400):
            if n > 200:
                u[1:-1] += dt * np.diff(u, 2)
    """,
    "a step in what is yielded": """
        def step():
            u[1:-1] += dt * np.diff(u, 2)
            return u.copy()
        def frames():
            for n in range(60):
                yield n, step()
        movie = list(frames())
    """,
    "a step in the test of a while loop": """
        n = 0
        def step():
            u[1:-1] += dt * np.diff(u, 2)
            return u.any()
        while step() and n < 60:
            n += 1
    """,
    "a step that is awaited, between pauses": """
        import asyncio
        async def step():
            await asyncio.sleep(0)
            await asyncio.sleep(1e-4)
            u[1:-1] += dt * np.diff(u, 2)
        async def run():
            for n in range(60):
                await step()
        asyncio.run(run())
    """,
    "a function that is defined in the loop": """
        for n in range(60):
            def bend(v):
                return np.diff(v, 2)
            u[1:-1] += dt * bend(u)
    """,
    "a recorder that is appended to": """
        peaks = np.zeros(0)
        for n in range(60):
            u[1:-1] += dt * np.diff(u, 2)
            peaks = np.append(peaks, u.max())
    """,
}


def verdict(program, **keys):
    return lwlab.spectrum(program=program, **keys).iloc[0]


@pytest.mark.parametrize("form", TAKEN)
def test_a_form_is_taken(write, form):
    row = verdict(write(HEAD + textwrap.dedent(TAKEN[form])))
    assert (row.predicted, row.predicted_growth_factor) == ("unstable", pytest.approx(1.4, rel=0.04))


def test_a_method_that_calls_super(write):
    assert verdict(write(SCRIPTS["calls_super"])).predicted == "unstable"


@pytest.mark.parametrize("dt, predicted", [(0.2, "stable"), (3.0, "unstable")])
def test_a_model_that_starts_dry(write, dt, predicted):
    name = write("""
        import numpy as np
        dt, depth = 0.2, np.zeros(50)
        for n in range(600):
            depth[25] += 0.05 * dt * (n > 20)
            wet = np.maximum(depth[1:], depth[:-1]) > 1e-3
            depth[1:-1] += dt * np.diff(np.where(wet, np.diff(depth) * (depth[1:] + depth[:-1]), 0.0))
    """)
    assert verdict(name, dt=dt).predicted == predicted


def test_a_loop_and_its_step_in_a_module_behind_sys_path(write):
    write(HEAD + "def run():\n" + textwrap.indent(LOOP, "    "), "parts/rod.py")
    name = write("import sys\nsys.path.insert(0, 'parts')\nimport rod\nrod.run()")
    assert lwlab.spectrum(program=name, dt=[0.4, 0.6]).predicted.tolist() == ["stable", "unstable"]


def test_a_path_with_an_equals_sign(write, ask):
    assert ask("explain", write(HEAD + LOOP, "dt=0.6/run=1.py"), "dt=0.3")[0] == 0


@pytest.mark.parametrize("source", ["input()", "sys.argv[1]"])
def test_a_step_that_the_program_would_ask_for(write, ask, source):
    name = write("import sys\n" + HEAD.replace("0.6", f"float({source})") + LOOP)
    code, answer, _ = ask("explain", name, "dt=0.6")
    assert code == 3 and "the limit is dt 0.5" in answer
    assert "as in dt=0.1" in ask("explain", name)[2]


@pytest.mark.parametrize("axes", ["plt.subplots(1, 2)[1]", "plt.cm.viridis([0.1, 0.9])"])
def test_each_run_beside_a_plot_is_seen(write, ask, axes):
    runs = f"for ax, dt in zip({axes}, [0.3, 0.6]):\n    u = np.hanning(40)\n" + textwrap.indent(LOOP, "    ")
    code, _, said = ask("explain", write(HEAD + "import matplotlib.pyplot as plt\n" + runs))
    assert code == 1 and "@1" in said and "with dt=0.6" in said


SOLVE = "def solve(_=0):\n" + textwrap.indent(LOOP, "    ")
SMOOTHING = "v = np.hanning(30)\nfor k in range(9):\n    v[1:-1] += 0.1 * np.diff(v, 2)\n"
STEP = "def step(_=0):\n    u[1:-1] += dt * np.diff(u, 2)\n"
REFUSED = {
    "an awaited task": (
        STEP
        + "import asyncio\nasync def go():\n    step()\n"
        + "async def run():\n    for n in range(60):\n        await asyncio.gather(go())\n"
        + "asyncio.run(run())\n",
        "awaits another task",
    ),
    "integers": ("u = np.arange(40) ** 2\n" + LOOP.replace("+= ", "= u[1:-1] + "), "dtype=float"),
    "a thread": (
        SOLVE + "import threading\nworker = threading.Thread(target=solve)\nworker.start()\nworker.join()\n",
        "another thread or process",
    ),
    "a pool": (
        SOLVE + "import multiprocessing\nwith multiprocessing.Pool(1) as pool:\n    pool.map(solve, [1])\n",
        "another thread or process",
    ),
    "a grid that is refined": (
        LOOP + "    u = np.interp(np.linspace(0, 1, u.size + 1), np.linspace(0, 1, u.size), u)\n",
        "changes the shape of u",
    ),
}


@pytest.mark.parametrize("beside", ["", SMOOTHING], ids=["alone", "beside a sound loop"])
@pytest.mark.parametrize("form", REFUSED)
def test_a_loop_that_cannot_be_taken_is_named(write, ask, form, beside):
    text, reason = REFUSED[form]
    code, _, said = ask("explain", write(HEAD + text + beside))
    assert code == 1 and reason in said and "mend" not in said and "Traceback" not in said


WITHOUT_A_LOOP = {
    "a comprehension": STEP + "frames = [step() for n in range(60)]\n",
    "recursion": STEP + "def run(n):\n    step()\n    return n and run(n - 1)\nrun(60)\n",
    "reduce": "from functools import reduce\n"
    "u = reduce(lambda w, n: w + dt * (np.roll(w, 1) - 2 * w + np.roll(w, -1)), range(60), u)\n",
}


@pytest.mark.parametrize("form", WITHOUT_A_LOOP)
def test_steps_without_a_loop_do_not_get_the_verdict_on_another(write, ask, form):
    exec(text := HEAD + WITHOUT_A_LOOP[form] + SMOOTHING, plain := {})
    assert abs(plain["u"]).max() > 1e3
    code, _, said = ask("explain", name := write(text))
    line = text.count("\n") - 1
    assert code == 1 and "dt enters line 5" in said and f"add :{line} " in said
    assert ask("explain", f"{name}:{line}", "--no-limit")[0] == 0


@pytest.mark.parametrize(
    "rest",
    [STEP + "step()\n" + LOOP, STEP + SMOOTHING, SMOOTHING + "t = 0.0\nt += dt\nspeed = 1 + v / dt\n"],
    ids=["a first step", "a function that is never called", "a clock and units"],
)
def test_the_step_size_outside_a_sound_loop_is_no_alarm(write, ask, rest):
    assert ask("explain", write(HEAD.replace("0.6", "0.4") + rest), "--no-limit")[0] == 0


def test_the_command_for_a_method_of_lines_works(write, ask):
    code, _, said = ask("explain", write(SCRIPTS["method_of_lines"]))
    assert code == 1 and "inside solve_ivp" in said
    np.save("state.npy", np.hanning(101))
    code, answer, _ = ask(*shlex.split(said.splitlines()[-1])[1:], "--json")
    assert json.loads(answer)[0]["high"] == pytest.approx(2.785293563 / 4 * 1e-4, rel=1e-3)


class TestNotebooks:
    @pytest.fixture
    def notebook(self, write):
        def notebook(*cells):
            cells = [{"cell_type": "code", "source": cell} for cell in cells]
            return write(json.dumps({"nbformat": 4, "cells": cells}), "rod.ipynb")

        return notebook

    @pytest.mark.parametrize(
        "cell",
        [
            "here = !pwd\ndt = 0.6",
            "!echo one \\\n  two\ndt = 0.6",
            " dt = 0.6",
            "dt = 0.6\nprint 'the step is', dt",
            "%run settings.py",
            "%cd data\ndt = float(open('step.txt').read())",
            "%env STEP=0.6\nimport os\ndt = float(os.environ['STEP'])",
            "%%time\ndt = 0.6",
            "from __future__ import annotations\ndt: Step = 0.6",
            "import asyncio\nawait asyncio.sleep(0)\ndt = 0.6",
            "% matplotlib inline\ndt = 0.6",
        ],
    )
    def test_no_cell_is_dropped(self, write, notebook, cell):
        write("dt = 0.6", "settings.py"), write("0.6", "data/step.txt")
        row = verdict(notebook(HEAD.replace("0.6", "0.1"), "ls", cell, LOOP))
        assert row.predicted_growth_factor == FACTOR

    def test_a_module_that_a_cell_writes(self, notebook, tmp_path):
        name = notebook(
            HEAD.replace("0.6", "0.1"),
            "%%writefile steps.py\nlong = 0.6",
            "from steps import long as dt",
            LOOP,
        )
        assert verdict(name).predicted_growth_factor == FACTOR and not (tmp_path / "steps.py").exists()

    def test_what_is_not_run_is_named(self, notebook, ask):
        code, _, said = ask("explain", notebook(HEAD, "%%bash\nmake clean", LOOP), "dt=0.3")
        assert code == 0 and "line 4 of rod.ipynb is not run: %%bash" in said

    @pytest.mark.parametrize("cell", ["dt = !cat step.txt", "dt = 0.6\nexec 'pass'", "%%cython\ndt = 0.6"])
    def test_no_verdict_if_that_assigns_what_the_run_reads(self, notebook, ask, cell):
        code, _, said = ask("explain", notebook(HEAD.replace("0.6", "0.1"), cell, LOOP))
        assert code == 1 and "dt comes from line 4, which lwlab does not run" in said


@pytest.mark.arrays
@pytest.mark.parametrize(
    "text",
    [
        SCRIPTS["jax_state"],
        """
        import torch
        dt, u = 0.6, torch.hann_window(64)
        for n in range(100):
            u = u + dt * (u.roll(1) - 2 * u + u.roll(-1))
        """,
    ],
    ids=["jax", "torch"],
)
def test_the_arrays_of_other_libraries(write, ask, text):
    code, answer, _ = ask("explain", write(text), "--json")
    assert code == 3 and json.loads(answer)[0]["limit"] == pytest.approx(0.5, rel=1e-3)


def test_a_cell_that_nothing_fills_has_no_say(write):
    name = write("""
        import numba
        import numpy as np
        dt, u = 0.3, np.hanning(400)
        @numba.njit
        def bend(u):
            new = np.empty_like(u[2:])
            for j in range(398):
                new[j] = u[j] - 2 * u[j + 1] + u[j + 2]
            return new
        for n in range(100):
            np.full(400, np.nan if n > 9 else 1e200)
            rate = np.empty(400)
            rate[1:-1] = bend(u)
            u += dt * rate
    """)
    assert verdict(name).predicted == "stable"
