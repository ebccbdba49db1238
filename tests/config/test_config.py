import codecs
import json
import tracemalloc
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import xarray as xr
import yaml
import zarr
from hypothesis import given
from hypothesis import strategies as st

import lwlab
from lwlab.config.files.yaml_files import read_overrides, require_readable_by_snakemake
from lwlab.config.keys.sweeps import Range
from lwlab.config.top_level import Config, json_schema
from lwlab.installation import workflow_folder
from lwlab.kinds import KINDS
from lwlab.plan.study_plan import plan_studies

ROOT = Path(__file__).parents[2]
SHIPPED = [ROOT / "config.yaml", workflow_folder() / "starter.yaml", *sorted(ROOT.glob("examples/*.yaml"))]
CLEAN = """\
studies:
  s:
    geometry: quarter
    grid: 500x800
    cfl: [0.001, 0.3]
    corner: [0, 1, 1000]
"""
ALIASES = "x-0: &a0 [1]\n" + "".join(f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
ALIASES += "studies: {s: {cfl: *a12}}"

OWN = """
import numpy as np
from lwlab.numerics.schemes import lax_wendroff

def good(alpha, beta): return lax_wendroff(alpha, beta)
def transposed(alpha, beta): return lax_wendroff(beta, alpha)
def flat(alpha, beta): return np.ones(9) / 9
def broken(alpha, beta): return 1 / 0
def not_finite(alpha, beta): return lax_wendroff(alpha, beta) * (np.nan if beta < -0.44 else 1)
def blend(alpha, beta, theta): return lax_wendroff(alpha, beta) + 0 / (theta - 0.5)
def even(alpha, beta): return np.ones((2, 3)) / 6
def line(alpha, beta): return lax_wendroff(alpha, 0)[:, 1]
def fixed(alpha, beta): return lax_wendroff(alpha * (1 + (0.35 < np.hypot(alpha, beta) < 0.45)), beta)
def reversed_rk2(): return [0.5, 1, 1]
def long(): return [1] * 14
def one_ghost(courant, ghosts): return [[1]]
def ragged(courant, ghosts): return [[1], [2, -1]]
def deep(courant, ghosts): return np.ones((ghosts, 17))
def zeros(x, y): return 0 * x
def logarithm(x, y): return np.log(x - 1)
def scalar_only(x, y): return 1 if x > 1 else 0
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Plan the study `s` of a config that lies outside the working directory."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "my configs"
    folder.mkdir()
    (folder / "own.py").write_text(OWN)
    (folder / "typo.py").write_text("def f(:\n")
    np.save(folder / "ones.npy", np.ones((4, 5)))
    np.save(folder / "holed.npy", np.where(np.eye(4, 5), np.nan, 1))
    np.save(folder / "words.npy", np.array([["a"]]))

    def plan(text, **overrides):
        (folder / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return plan_studies(Config.load([folder / "config.yaml"], KINDS, overrides))["s"]

    return plan


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("0.001", "1e-3").replace("1000", "1e3"),
        CLEAN.replace("0.3", "'0.3'"),
        CLEAN.replace("[0, 1,", "[-0.0, 0, 1, 1.0,"),
        CLEAN.replace("[0, 1, 1000]", "[1000,0,1]"),
        CLEAN.replace("500x800", "500X800"),
        CLEAN.replace("500x800", "500 x 800"),
        CLEAN.replace("quarter", "Quarter"),
        CLEAN.replace("0.3", "3/10").replace("1000", "10^3 * cos(2*pi)").replace("0.001", "1/sqrt(1e6)"),
        "x-common: &c {steps: 5, snapshots: 2}\n" + CLEAN + "    <<: *c\n    steps: null\n    snapshots:\n",
        CLEAN + "    initial: {shape: gaussian, center: ~}\n",
        CLEAN.replace("\n", "\r\n"),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace(": ", ":\N{NO-BREAK SPACE}"),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
        CLEAN.replace("    geometry: quarter", "    <<: {steps: 2e3, velocity: [-2.0, -4]}  # the defaults"),
    ],
)
def test_other_spellings_give_the_same_points(plan, text):
    assert plan(text).cube_digest == plan(CLEAN).cube_digest != plan(CLEAN.replace("0.3", "0.31")).cube_digest


def test_overrides_arrive_as_strings_and_replace_single_keys(plan):
    overridden = plan(CLEAN.replace("0.3", "0.4"), studies={"s": {"cfl": ["1e-3", "0.3"], "steps": "2000"}})
    assert overridden.cube_digest == plan(CLEAN).cube_digest


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(2, 40))
def test_a_range_holds_the_decimals_that_one_would_type(first, step, count):
    typed = [float(f"{first + i * step}e-3") for i in range(count)]
    assert Range(typed[0], typed[-1], count, "linear").values() == typed


@pytest.mark.parametrize(
    ("keys", "key", "fix"),
    [
        ("cornr: 1", "cornr", "did you mean 'corner'"),
        ("CFL: 1", "CFL", "did you mean 'cfl'"),
        ("engine: numpy", "engine", "top of the file"),
        ("cfl: 0.3; cfl: 0.4", "cfl", "keep one"),
        ("cfl: 0,5", "cfl", "write 0.5"),
        ("corner: 100-200", "corner", "{from: 100, to: 200"),
        ("cfl: 1/0", "cfl", "no finite value"),
        ("cfl: 9^9^9", "cfl", "no finite value"),
        ("cfl: sqrt(-1)", "cfl", "no finite value"),
        ("cfl: __import__(1)", "cfl", "finite number"),
        ("corner: 0x10", "corner", "finite number"),
        ("corner: " + "-" * 999 + "1", "corner", "limit of 200"),
        ("scheme: $NO_SUCH_VARIABLE/s.py:f", "scheme", "NO_SUCH_VARIABLE is not set"),
        ("cfl: [0,5]", "cfl", "decimal point"),
        ("corner: [1,5, 2,5]", "corner", "write 1.5"),
        ("cfl: {from: 0,1, to: 0,7, count: 7}", "cfl", "write 0.1"),
        ("cfl: []", "cfl", "at least one value"),
        ("cfl:", "cfl", "give a number"),
        ("cfl: {from: 0.1, to: 0.7, count: 0}", "cfl", "at least 2"),
        ("cfl: {from: 0.1, to: 0.7, cuont: 3}", "cfl", "did you mean 'count'"),
        ("corner: {from: -1, to: 9, count: 3, scale: log}", "corner", "same sign"),
        ("corner: .nan", "corner", "finite number"),
        ("corner: [1, NaN]", "corner", "finite number"),
        ("velocity: [0, 0]; cfl: 0.5", "velocity", "use courant"),
        ("velocity: [1, 2, 3]", "velocity", "two numbers"),
        ("steps: 5; final_time: 1", "final_time", "remove one"),
        ("courant: {alpha: 0, beta: 0}; cfl: 0.5", "courant", "remove one"),
        ("courant: {alpha: 0, beta: 0}; final_time: 1", "final_time", "give 'steps'"),
        ("final_time: 1e-9", "final_time", "give at least"),
        ("steps: 2.5", "steps", "write 2"),
        ("grid: [500, 800]", "grid", "500x800 for one grid, or [500x500, 800x800]"),
        ("grid: 2x9", "grid", "at least 3x3"),
        ("grid: 0x9", "grid", "at least 1"),
        ("grid: 3; corner_weights: [[1, 0, 0, 1]]", "grid", "at least 3x4"),
        ("corner_weights: [[1, 0], [1]]", "corner_weights", "equal length"),
        ("extrapolation: 9", "extrapolation", "at most 8"),
        ("grid: 6x9; scheme: fifth-order", "grid", "at least 7x7"),
        ("grid: 4x1; geometry: half; inflow: s3ilw5", "grid", "at least 5x1"),
        ("kind: threshold; cfl: 0.5", "solve_for", "range to search"),
        ("kind: threshold; solve_for: alpha", "solve_for", "choose from cfl, corner"),
        (
            "kind: threshold; solve_for: extrapolation; extrapolation: [1, 2]",
            "solve_for",
            "not a numeric axis",
        ),
        ("kind: threshold; scheme: own.py:fixed; cfl: [0.3, 0.4, 0.5]", "scheme", "not consistent"),
        ("inflow: s5ilw3", "inflow", "K < D"),
        ("integrator: rk5", "integrator", "did you mean"),
        ("outflow: s2ilw3; extrapolation: 2", "outflow", "remove one"),
        ("scheme: third-order; corner_weights: [[1]]", "corner_weights", "3x3"),
        ("kind: energy; scheme: [lax-wendroff, third-order]", "scheme", "3x3 stencil"),
        ("kind: energy; integrator: rk2", "integrator", "one step"),
        ("kind: energy; inflow: s1ilw2", "inflow", "zero inflow"),
        ("parameters: {stabiliser: 1}", "parameters", "did you mean 'stabilizer'"),
        ("scheme: third-order; parameters: {offset: 1}", "parameters", "takes 'offset'"),
        ("parameters: {cfl: 1}", "parameters", "rename it"),
        ("parameters: {observed: 1}", "parameters", "rename it"),
        ("parameters: {stabilizer: [a]}", "parameters", "for 'stabilizer'"),
        ("scheme: own.py:blend", "scheme", "needs a value for 'theta'"),
        (
            "scheme: own.py:blend; parameters: {theta: [0, 0.5, 1]}",
            "scheme",
            "theta=0.5): it fails with ZeroDivisionError",
        ),
        ("scheme: own.py:even", "scheme", "odd number"),
        ("scheme: own.py:line", "scheme", "flow along x"),
        ("scheme: own.py:fixed; cfl: [0.3, 0.4, 0.5]", "scheme", "not consistent"),
        ("integrator: own.py:reversed_rk2", "integrator", "constant comes first"),
        ("integrator: own.py:long", "integrator", "degree 1 to 12"),
        ("scheme: third-order; inflow: own.py:one_ghost", "inflow", "each of the 2 ghost cells"),
        ("outflow: own.py:ragged; scheme: third-order", "outflow", "unequal length"),
        ("outflow: own.py:deep", "outflow", "up to 16"),
        ("scheme: third-order; integrator: rk4; corner: 1e200", "corner", "overflow"),
        ("geometry: quater", "geometry", "did you mean 'quarter'"),
        ("corner: {from: 0, to: 1, count: 1e15}", "corner", "raise limits: {points"),
        ("grid: 1e5", "grid", "raise limits: {cells"),
        ("steps: 1e12", "steps", "raise limits: {bytes"),
        ("final_time: 1e300", "final_time", "raise limits: {bytes"),
        ("initial: {shape: noise, sharpness: 2}", "initial", "shape: gaussian"),
        ("initial: {center: [90, 0]}", "initial", "move its center"),
        ("initial: ones.npy", "initial", "set grid: 4x5"),
        ("initial: holed.npy; grid: 4x5", "initial", "NaN or infinite in cell (0, 0)"),
        ("initial: words.npy", "initial", "of numbers"),
        ("initial: absent.npy", "initial", "correct the path"),
        ("initial: own.py:zeros; grid: 9", "initial", "all zeros"),
        ("initial: own.py:logarithm; grid: 9", "initial", "NaN"),
        ("initial: own.py:scalar_only; grid: 9", "initial", "two arrays"),
        ("kind: convergence; initial: ones.npy; grid: 4x5", "initial", "needs an exact solution"),
        ("kind: convergence; grid: [8x8, 9x9]; steps: 5", "steps", "give 'final_time'"),
        ("scheme: own.py:god", "scheme", "did you mean 'good'"),
        ("scheme: own.py:transposed", "scheme", "not consistent"),
        ("scheme: own.py:flat", "scheme", "not consistent"),
        ("scheme: own.py:broken", "scheme", "ZeroDivisionError"),
        ("scheme: own.py:not_finite", "scheme", "NaN"),
        ("scheme: typo.py:f", "scheme", "SyntaxError"),
        ("scheme: own.py:good(1, 2)", "scheme", "has no function"),
    ],
)
def test_a_mistake_gets_one_message_with_the_study_the_key_and_the_fix(plan, keys, key, fix):
    with pytest.raises(lwlab.ConfigError) as caught:
        plan("studies:\n  s:\n    " + keys.replace("; ", "\n    "))
    (message,) = str(caught.value).splitlines()
    assert message.startswith("study 's'")
    assert f"'{key}'" in message
    assert fix in message


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("studies: {../s: {}}", "not a plain file name"),
        ("studies: {s: {}, S: {}}", "only in capitals"),
        ("studies: {s: {}, s: {}}", "repeated"),
        ("study: {s: {}}", "did you mean 'studies'"),
        ("results: a{b}\nstudies: {s: {}}", "braces"),
        ("studies:\n\ts: {}", "line 2.*not tabs"),
        ("", "at least one study"),
        ("results: $NO_SUCH_VARIABLE/out\nstudies: {s: {}}", "NO_SUCH_VARIABLE is not set"),
        (ALIASES, "limit of 200,000 values"),
        ("studies: {s: {cfl: " + "[" * 100_000 + "]" * 100_000 + "}}", "limit of 20 levels"),
        ("studies: {s: {cfl: &a [*a]}}", "limit of 20 levels"),
        (
            "x-0: &a0 1\n" + "".join(f"x-{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)),
            "limit of 20 levels",
        ),
        ("#" * 5_000_000, "limit of 4,000,000 bytes"),
        ("studies: {s: {cfl: *none}}", "as an &anchor"),
        ("studies: {s: {{cfl: 1}}}", "check the braces"),
        ("# caf\xe9\nstudies: {s: {}}".encode("latin-1"), "save the file as UTF-8"),
    ],
    ids=lambda text: repr(text)[:30],
)
def test_mistakes_outside_a_study(plan, text, fix):
    with pytest.raises(lwlab.ConfigError, match=fix):
        plan(text)


def test_limits_can_be_raised(plan):
    assert plan("limits: {cells: 1e10}\nstudies: {s: {grid: 1e5}}").points.size == 1


def test_a_field_is_read_from_npy_and_from_zarr(tmp_path):
    u = np.arange(20.0).reshape(4, 5)
    np.save(tmp_path / "u.npy", u)
    zarr.save_array(tmp_path / "array.zarr", u)
    xr.Dataset({"u": (("x", "y"), u), "v": (("x", "y"), 2 * u)}).to_zarr(
        tmp_path / "both.zarr", zarr_format=2
    )
    for initial in ({"file": "u.npy"}, {"file": "array.zarr"}, {"file": "both.zarr", "variable": "u"}):
        run = lwlab.simulate(
            initial=initial | {"file": tmp_path / initial["file"]}, grid="4x5", steps=1, snapshots=2
        )
        assert np.array_equal(run.u[0], u)
    with pytest.raises(lwlab.ConfigError, match="set 'variable'"):
        lwlab.simulate(initial={"file": tmp_path / "both.zarr"}, grid="4x5")


def test_the_schema_is_the_models_and_accepts_what_is_shipped():
    schema = json.loads((workflow_folder() / "config.schema.json").read_text())
    assert schema == json_schema(KINDS), "run `make schema`"
    for path in SHIPPED:
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
        assert Config.load([path], KINDS).warnings == []
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"studies": {"s": {"cornr": 1}}}, schema)


@pytest.mark.parametrize(
    ("keys", "ignored"),
    [
        ({"kind": "spectrum", "steps": 5, "initial": "noise"}, ["initial", "steps"]),
        ({"kind": "energy", "steps": 5, "snapshots": 1}, ["steps", "snapshots"]),
        ({"kind": "energy", "steps": 5, "budget": 2}, []),
        ({"kind": "convergence", "paper_figures": True}, ["paper_figures"]),
        ({"box": 9}, ["box"]),
    ],
)
def test_a_key_that_the_kind_ignores_draws_a_warning_and_changes_no_result(tmp_path, keys, ignored):
    without = {key: value for key, value in keys.items() if key not in ignored}
    configs = [Config.parse({"results": tmp_path, "studies": {"s": each}}, KINDS) for each in (keys, without)]
    assert [warning.split("'")[3] for warning in configs[0].warnings] == ignored
    assert len({plan_studies(config)["s"].figures_digest for config in configs}) == 1


def test_the_functions_warn_at_the_users_line():
    with pytest.warns(UserWarning, match="^key 'steps': this spectrum study does not use it") as caught:
        lwlab.spectrum(geometry="periodic", steps=5)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("typed", ["$PLACE/out", "${PLACE}/out", "~/out"])
def test_the_results_folder_is_expanded(plan, monkeypatch, tmp_path, typed):
    monkeypatch.setenv("PLACE", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    assert plan(f"results: {typed}\n{CLEAN}").folder == tmp_path / "out/s"


@pytest.mark.parametrize("name", ["2026_12_18", "007", "1.10", "1e3", "True", "a#b"])
def test_an_override_is_taken_as_typed(plan, name):
    assert plan(CLEAN, **read_overrides([f"results={name}"])).folder == Path(name, "s")


@pytest.mark.parametrize(
    ("data", "fix"),
    [
        (CLEAN.encode("utf-16"), "save the file as UTF-8"),
        ("studies:\N{NO-BREAK SPACE}{s}".encode(), "no-break"),
        (b"studies: {s: {cfl: [1}}", "line 1: not valid YAML"),
        (ALIASES.encode(), "limit of"),
    ],
    ids=range(4),
)
def test_what_would_stop_snakemakes_own_reader_gets_our_message(tmp_path, data, fix):
    (tmp_path / "c.yaml").write_bytes(data)
    with pytest.raises(lwlab.ConfigError, match=fix):
        require_readable_by_snakemake(tmp_path / "c.yaml")


@pytest.mark.parametrize("initial", ["own.py:bump", "large.npy", "gaussian"])
def test_checking_the_data_of_a_large_grid_builds_no_field(plan, tmp_path, initial):
    (tmp_path / "my configs/own.py").write_text("def bump(x, y): return x + y")
    np.lib.format.open_memmap(tmp_path / "my configs/large.npy", "w+", float, (5000, 4000))[-1, -1] = 1
    tracemalloc.start()
    plan(f"studies: {{s: {{grid: 5000x4000, initial: '{initial}'}}}}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000 * 4000 / 4


def test_what_the_sample_of_a_large_grid_misses_stops_the_run_with_its_cause():
    def holed(x, y):
        return np.where((x > 0.003) & (x < 0.006), np.nan, 1)

    with pytest.raises(ValueError, match=r"NaN or infinite in cell \(1, 0\)"):
        lwlab.simulate(grid="1000x4", initial=holed, steps=1)
