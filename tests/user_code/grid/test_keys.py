"""The keys `state`, `dt` and `parameters`, objects as steps, the other kinds of study, and mistakes."""

import copy
import resource
import subprocess
import sys

import numpy as np
import pytest
import reference_programs
import xarray as xr

import lwlab

KAPPA = np.where(np.arange(30) == 15, 2.0, 1.0)


def rod(u, dt):
    u[1:-1] += dt * KAPPA[1:-1] * np.diff(u, 2)


def rod_matrix(dt):
    return np.eye(28) + dt * KAPPA[1:-1, None] * (np.eye(28, k=1) - 2 * np.eye(28) + np.eye(28, k=-1))


FACTOR = abs(np.linalg.eigvals(rod_matrix(0.45))).max()


def factor(**keys):
    return lwlab.spectrum(**{"update": rod, "dt": 0.45, **keys}).predicted_growth_factor.item()


def test_a_state_is_an_array_a_tuple_a_mapping_a_function_or_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("u.npy", u := np.zeros(30))
    np.savez("all.npz", u=u, x=np.arange(30.0))
    xr.Dataset({"u": ("x", u)}, {"x": np.arange(30)}).to_zarr("all.zarr", zarr_format=2)
    (tmp_path / "m.py").write_text("import numpy\ndef start(n=30): return numpy.zeros(n)")
    states = [
        u,
        (u,),
        {"u": u},
        lambda: u,
        "m.py:start",
        "u.npy",
        tmp_path / "all.npz",
        "all.zarr",
        {"u": "u.npy"},
    ]
    assert [factor(state=each) for each in states] == pytest.approx([FACTOR] * len(states))
    assert factor(grid=30, dimensions=1) == pytest.approx(FACTOR)


def test_arrays_that_a_step_never_changes_are_its_coefficients():
    def step(u, kappa, is_inside, dt):
        u += dt * kappa * np.diff(np.pad(u, 1), 2) * is_inside

    row = lwlab.spectrum(update=step, state=(np.zeros(30), KAPPA, np.arange(30) % 29 > 0), dt=0.45).iloc[0]
    assert (row.basis, row.predicted_growth_factor) == ("grid", pytest.approx(FACTOR))


def test_a_step_with_a_stencil_keeps_its_parts():
    def water(h, u, v, dt):
        u[0], v[:, 0] = -h[0], -h[:, 0]
        h -= dt / 50 * (np.diff(u, axis=0) + np.diff(v, axis=1))
        u[1:-1] -= dt / 50 * np.diff(h, axis=0)
        v[:, 1:-1] -= dt / 50 * np.diff(h, axis=1)

    state = np.ones((24, 24)), np.zeros((25, 24)), np.zeros((24, 25))
    table = lwlab.spectrum(update=water, state=state, dt=[30, 34])
    assert table[["basis", "unstable_at", "peak_at"]].values.tolist() == [
        ["proof", "", ""],
        ["parts", "corner [0, 0]", "h[0, 0]"],
    ]


def test_the_basis_of_weights():
    assert lwlab.spectrum(corner=[1, 100, 290]).basis.tolist() == ["proof", "parts", "parts"]


def test_parameters_arrive_as_they_were_typed():
    seen = set()

    def step(u, dt, n, share, ends, is_on):
        seen.add((type(n), type(share), ends, is_on))
        return u + dt * np.diff(np.pad(u, 1, ends), 2) * np.linspace(0.5, 1, n)

    parameters = {
        "n": {"from": "10", "to": 20, "count": 2},
        "share": [1, 1.5],
        "ends": ["edge", "wrap"],
        "is_on": "true",
    }
    runs = lwlab.simulate(
        update=step, state=lambda n: np.zeros(n), dt=0.3, parameters=parameters, steps=5, snapshots=1
    )
    assert seen == {(int, float, "edge", True), (int, float, "wrap", True)}
    assert runs.u.sel(ends="wrap", share=1).count("x").values.ravel().tolist() == [10, 20]


def test_a_step_with_another_name():
    def step(u, tau):
        return rod(u, tau)

    (row,) = lwlab.threshold(update=step, state=np.zeros(30), solve_for="tau").itertuples()
    assert (
        row.high
        == row.blow_up
        == pytest.approx(2 / abs(np.linalg.eigvals(rod_matrix(1) - np.eye(28))).max(), rel=1e-5)
    )


class Model:
    def __init__(self):
        self.u, self.kappa, self.time, self.log = np.sin(np.arange(30.0)), KAPPA.copy(), 0.0, []

    def step(self, dt):
        self.u[1:-1] += dt * self.kappa[1:-1] * np.diff(self.u, 2) + np.sin(self.time)
        self.time += dt
        self.log.append(self.u[5])


def test_an_object_is_judged_and_left_as_it_was():
    before = copy.deepcopy(model := Model())
    row = lwlab.spectrum(update=model.step, dt=0.45).iloc[0]
    assert (row.predicted_growth_factor, row.peak_at) == (pytest.approx(FACTOR), "u[15]")
    np.testing.assert_equal(vars(model), vars(before))


def test_the_worst_case_is_the_norm_of_the_matrix():
    row = lwlab.worst_case(update=rod, state=np.zeros(30), dt=0.45, steps=10).iloc[0]
    assert row.worst_l2_growth == pytest.approx(
        np.linalg.norm(np.linalg.matrix_power(rod_matrix(0.45), 10), 2)
    )
    assert row.spectral_radius == pytest.approx(FACTOR)


def test_convergence_with_a_varying_coefficient():
    def step(u, cfl):
        x = np.arange(u.size) / u.size
        return u - cfl * (1 + np.sin(2 * np.pi * x) / 2) * (u - np.roll(u, 1)) / 100 - cfl / u.size * u

    def decay(t, dt, x):
        return np.exp(-t) + 0 * x[1:]

    table = lwlab.convergence(
        update=step, solution=decay, dimensions=1, domain=1, grid=[20, 40], final_time=0.5
    )
    assert table.l2_order.iloc[-1] == pytest.approx(1, abs=0.05) and set(table.basis) == {"grid"}


def test_a_run_without_a_stencil_starts_from_the_given_data():
    u = np.hanning(30)
    run = lwlab.simulate(update=rod, dimensions=1, grid=30, dt=0.2, initial=u, steps=20)
    last = np.linalg.matrix_power(rod_matrix(0.2), 20) @ u[1:-1]
    assert (run.l2_final / run.l2_initial).item() == pytest.approx(np.linalg.norm(last) / np.linalg.norm(u))


def test_snapshots_have_three_axes():
    state = reference_programs.room_state(5)
    u = lwlab.simulate(update=reference_programs.room, state=state, dt=0.55, steps=50, snapshots=1).u
    assert u.dims == ("snapshot", "field", "x", "y", "z") and abs(u[0, 0]).argmax(...) == dict.fromkeys(
        "xyz", 0
    )


def raising(u, dt):
    raise ZeroDivisionError("no depth")


WITH_NAN = np.where(np.arange(30) == 9, np.nan, 0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"state": WITH_NAN}, r"key 'state': .*u\[9\] is NaN .* spreads"),
        ({"update": lambda u, dt: u[1:]}, r"returns u with the shape \(29,\), and was given \(30,\)"),
        ({"update": raising}, r"(?s)ZeroDivisionError\('no depth'\).*in raising"),
        ({"update": lambda u, dt: u - dt * u**3, "state": None}, "it is not linear: .* as 'state'"),
        (
            {
                "update": lambda u, out, dt: np.multiply(u, KAPPA, out=out) is None or None,
                "state": [np.zeros(30)] * 2,
            },
            "never changes u",
        ),
        ({"update": lambda u, dt: KAPPA * u / 3, "dt": [0.1, 0.2]}, "the same result for every dt"),
        ({"update": lambda u, v, dt: None}, "key 'state': .*it takes u, v, and its state has 1 array"),
        ({"state": (np.zeros(30), 0.5)}, "key 'state': .*no array"),
        ({"state": "none.npy"}, "key 'state': there is no file"),
        ({"state": lambda n: np.zeros(n)}, "key 'state': .*needs a value for 'n'"),
        ({"dt": None}, "needs a value for 'dt'; add 'dt: ...'"),
        ({"dt": -1}, "key 'dt': -1 is not positive"),
        ({"cfl": 0.3}, "key 'cfl': .*never gets this step size"),
        ({"grid": 30}, "'grid' and 'state' exclude each other"),
        ({"geometry": "periodic"}, "key 'geometry': .*no sides to take away"),
        ({"limits": {"unknowns": 20}}, "key 'state': .*30 values, past the limit of 20"),
        ({"update": None}, "it describes own code"),
    ],
)
def test_a_mistake_names_its_cause(keys, words):
    with pytest.raises(lwlab.ConfigError, match=words):
        lwlab.spectrum(**{"update": rod, "state": np.zeros(30), "dt": 0.3, **keys})


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lwlab.convergence, "several grids"),
        (lwlab.worst_case, "not linear"),
        (lwlab.energy, "the paper's statements"),
    ],
)
def test_a_study_that_has_no_meaning_says_why(study, words):
    with pytest.raises(lwlab.ConfigError, match=words):
        study(update=reference_programs.pattern, state=np.ones((6, 6)), dt=0.1)


@pytest.mark.parametrize("words", [["state=m.py:large"], ["state=m.py:huge"], ["grid=20000"]], ids=str)
def test_a_state_past_the_limit_is_refused_under_a_cap_of_3_gb(tmp_path, words):
    (tmp_path / "m.py").write_text(
        "import numpy\n"
        "def step(u, dt): u[1:] -= dt * numpy.diff(u, axis=0)\n"
        "def large(): return numpy.zeros((500, 500, 500))\n"
        "def huge(): return numpy.zeros((5000, 5000, 5000))\n"
    )
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            "import sys, lwlab.cli; sys.exit(lwlab.cli.main())",
            "explain",
            "update=m.py:step",
            "dt=0.1",
            *words,
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
    )
    assert done.returncode == 1 and len(done.stderr.splitlines()) < 6
    assert "past the limit" in done.stderr or "smaller state" in done.stderr
