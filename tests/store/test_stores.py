"""Planning, storing and assembling, without Snakemake."""

import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from projects import ROOT

import lwlab
from lwlab.calls import table_of
from lwlab.compute.cube import assemble
from lwlab.compute.results import run_batch
from lwlab.config.top_level import Config
from lwlab.kinds import KINDS
from lwlab.numerics.schemes import lax_wendroff
from lwlab.plan import points
from lwlab.plan.study_plan import StudyPlan
from lwlab.store import arrays, seal
from lwlab.store.seal import SEAL, StoreError
from lwlab.tables.latex import errors_and_orders, extrapolated_values, norm_growth, windows

SMALL = {"grid": ["6x7", "8x5"], "cfl": [0.3, 0.5, 0.9], "corner": [1, 500], "final_time": 1, "snapshots": 2}


@pytest.fixture
def plan(tmp_path):
    def plan(batch_seconds=0.012, **keys):
        config = {"results": tmp_path, "batch_seconds": batch_seconds, "studies": {"s": SMALL | keys}}
        return StudyPlan("s", Config.parse(config, KINDS))

    return plan


def finish(plan, most=None):
    """Run pending batches, and return how many points that took."""
    pending = [(name, batch) for name, batch in plan.batches.items() if batch in plan.pending][:most]
    for name, batch in pending:
        run_batch(batch, plan.folder / f"runs/{name}.zarr", threads=1)
    return sum(batch.indices.size for _, batch in pending)


def cube(plan):
    assemble(plan.task, plan.stores, plan.folder / "sweep.zarr", plan.cube_digest)
    return lwlab.open_store(plan.folder / "sweep.zarr")


def assert_is_fresh(stored, **keys):
    fresh = lwlab.simulate(**SMALL | keys)
    for name in fresh.variables:
        np.testing.assert_array_equal(stored[name], fresh[name], err_msg=name)


@pytest.mark.parametrize("chunk_bytes", [16e6, 400])
def test_the_cube_holds_what_simulate_returns(plan, monkeypatch, chunk_bytes):
    monkeypatch.setattr(arrays, "_CHUNK_BYTES", chunk_bytes)
    assert len(plan().batches) > 2
    finish(plan())
    assert_is_fresh(cube(plan()))


@pytest.mark.slow
def test_only_new_points_are_marched_and_none_is_lost(plan):
    assert finish(plan()) == 12
    grown = {"corner": [-900, 1, 500], "cfl": [0.2, 0.3, 0.5, 0.9]}
    assert finish(plan(**grown)) == 12
    assert_is_fresh(cube(plan(**grown)), **grown)

    shrunk = {"cfl": [0.9], "corner": [-900, 1]}
    assert finish(plan(**shrunk)) == 0
    assert plan(**shrunk).unused
    assert_is_fresh(cube(plan(**shrunk)), **shrunk)
    assert finish(plan(**grown, batch_seconds=100)) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"initial": "noise"},
        {"final_time": 5},
        {"domain": [3, 6]},
        {"corner_weights": [[2]]},
        {"snapshots": 1},
    ],
)
def test_any_other_change_marches_everything(plan, change):
    finish(plan())
    assert sum(batch.indices.size for batch in plan(**change).pending) == 12


def test_every_store_with_a_point_of_the_study_has_the_job_that_would_make_it_again(plan):
    finish(plan(cfl=[0.3, 0.4], batch_seconds=100))
    finish(plan(cfl=[0.3, 0.5], batch_seconds=100))
    finish(plan(cfl=0.6, batch_seconds=100))
    now = plan(cfl=[0.3, 0.5])
    assert (len(now.stores), len(now.unused), now.pending) == (2, 1, [])
    assert sorted(index for batch in now.batches.values() for index in batch.indices) == list(range(8))
    assert sorted(now.jobs(with_leftovers=True).stores) == sorted(now.folder.glob("runs/*"))


def test_names_do_not_depend_on_the_last_bit_of_a_sine(plan, monkeypatch):
    keys = {"velocity": {"angle": {"from": 185, "to": 265, "count": 75}}, "batch_seconds": 1e3}
    here, sine = plan(**keys), points.sine
    monkeypatch.setattr(points, "sine", lambda degrees: np.nextafter(sine(degrees), 2))
    there = plan(**keys)
    assert (here.points.parameters["a"] != there.points.parameters["a"]).all()
    assert (here.stores, here.cube_digest) == (there.stores, there.cube_digest)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[-1] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage",
    [
        lambda store: (store / "l2/0.0").unlink(),
        lambda store: (store / "l2/0.0").write_bytes(b""),
        lambda store: flip_a_bit(store / "numbers/0.0"),
        lambda store: (store / SEAL).unlink(),
        lambda store: (store / SEAL).write_text('{"format_ver'),
    ],
    ids=["missing chunk", "empty chunk", "flipped bit", "no seal", "half a seal"],
)
def test_a_damaged_store_is_detected_and_computed_again(plan, damage):
    finish(plan())
    store = plan().stores[0]
    damage(store)
    with pytest.raises(StoreError, match="damaged"):
        lwlab.open_store(store)
    assert list(plan().damaged) == [store]
    assert 0 < finish(plan()) < 12
    assert_is_fresh(cube(plan()))


def test_silent_corruption_stops_the_reader_and_is_mended_by_the_next_run(plan):
    finish(plan())
    flip_a_bit(chunk := plan().stores[0] / "l2/0.0")
    os.utime(chunk, (0, 0))
    with pytest.raises(StoreError, match="run the workflow again"):
        cube(plan())
    assert finish(plan()) > 0
    assert_is_fresh(cube(plan()))


def test_a_missing_chunk_reads_as_the_docs_say_without_lwlab(plan):
    finish(plan())
    cube(plan())
    for name, value in {"l2": np.nan, "steps": 0, "monotone": False, "observed": ""}.items():
        (chunk,) = (plan().folder / "sweep.zarr" / name).glob("0*")
        chunk.unlink()
        np.testing.assert_array_equal(xr.open_zarr(plan().folder / "sweep.zarr")[name], value)
        with pytest.raises(StoreError, match="damaged"):
            lwlab.open_store(plan().folder / "sweep.zarr")


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_results_save_through_xarrays_ordinary_calls(plan, tmp_path):
    finish(plan(corner_weights=[[2, 0], [0, -1]]))
    now = plan(corner_weights=[[2, 0], [0, -1]])
    datasets = [cube(now), lwlab.open_store(now.stores[0]), lwlab.simulate(**SMALL)]
    for number, dataset in enumerate(datasets):
        dataset.to_netcdf(tmp_path / f"{number}.nc")
        dataset.to_zarr(tmp_path / f"{number}.zarr")
        for again in (xr.load_dataset(tmp_path / f"{number}.nc"), xr.open_zarr(tmp_path / f"{number}.zarr")):
            np.testing.assert_array_equal(again.l2, dataset.l2)
    xr.open_zarr(now.folder / "sweep.zarr").to_netcdf(tmp_path / "plain.nc")
    assert datasets[0].attrs["versions"]["numpy"] == np.__version__


def test_what_is_not_there_or_not_a_store_is_not_called_damaged(tmp_path):
    with pytest.raises(FileNotFoundError, match="not found"):
        lwlab.open_store(tmp_path / "no/such.zarr")
    with pytest.raises(StoreError, match="is not a store"):
        lwlab.open_store(tmp_path)


def test_twins_leave_each_other_alone(tmp_path, monkeypatch):
    store = tmp_path / "twin.zarr"
    with seal.sealed(store, keys="k") as slow:
        (slow / "data").write_text("slow")
        monkeypatch.setattr(seal, "signature", lambda: "1@elsewhere@0")
        with seal.sealed(store, keys="k") as fast:
            (fast / "data").write_text("fast")
        assert (slow / "data").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["twin.zarr"]
    assert (store / "data").read_text() == "fast"


def test_a_store_records_where_it_came_from(plan):
    noisy = {"initial": {"shape": "noise", "seed": 7}}
    finish(plan(**noisy))
    store = xr.open_zarr(plan(**noisy).stores[0])
    assert (store.attrs["format_version"], store.attrs["seed"], store.attrs["engine"]) == (1, 7, "numba")
    assert (store.attrs["code"], store.attrs["versions"]["numpy"]) == (plan().task.code, np.__version__)
    assert {"geometry", "scheme", "nx", "alpha", "corner", "steps"} <= set(store.coords)


def test_a_store_from_a_later_version_is_refused_and_left_alone(plan):
    finish(plan())
    path = plan().stores[0] / SEAL
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(lwlab.ConfigError, match="upgrade lwlab"):
        plan()


def test_a_large_sweep_makes_few_small_jobs(plan):
    axes = {"cfl": {"from": 0.2, "to": 0.8, "count": 100}, "corner": {"from": -500, "to": 499, "count": 1000}}
    large = plan(batch_seconds=None, grid=64, final_time=None, snapshots=0, **axes)
    assert sum(batch.indices.size for batch in large.pending) == 100_000
    assert 16 <= len(large.batches) <= 48
    assert max(batch.mem_mb for batch in large.pending) < 1300


def test_a_corner_sweep_stays_in_one_batch_and_a_large_grid_asks_for_threads(plan):
    keys = {"batch_seconds": None, "cfl": 0.5, "final_time": None, "snapshots": 0}
    (sweep,) = plan(**keys, grid="500x800", corner=list(range(64))).pending
    (short,), (large,) = (plan(**keys, grid=2000, corner=1, steps=steps).pending for steps in (100, 4000))
    assert (sweep.threads, short.threads, large.threads) == (1, 1, 8)
    assert large.minutes(attempt=2) > large.minutes(attempt=1) > large.seconds / 60


def test_latex_escapes_a_users_names():
    def my_own_scheme(alpha, beta):
        return lax_wendroff(alpha, beta)

    errors = lwlab.convergence(scheme=["lax-wendroff", my_own_scheme], grid=["8x8", "16x16"])
    text = errors_and_orders(errors, ["scheme", "grid"])
    assert r"{my\_own\_scheme}" in text
    assert f"${errors.l2_order[1]:.2f}$" in text
    assert {line.count("&") for line in text.splitlines() if r"\times" in line} == {7}


def test_latex_says_which_errors_are_those_of_an_unstable_method():
    errors = lwlab.convergence(cfl=[0.5, 0.9], grid=["8x8", "16x16"])
    stable, unstable = errors_and_orders(errors, ["cfl", "grid"]).split("0.9$", 1)
    assert "unstable" not in stable and r"\emph{This method is unstable.}" in unstable


def test_the_table_of_a_stored_spectrum_is_that_of_the_function(plan):
    keys = {"kind": "spectrum", "geometry": ["half", "quarter"], "grid": "5x8"}
    finish(plan(**keys))
    fresh = lwlab.spectrum(**keys, cfl=SMALL["cfl"], corner=SMALL["corner"])
    pd.testing.assert_frame_equal(KINDS["spectrum"].table(cube(plan(**keys))), fresh)


def test_a_parameter_is_an_axis_and_growing_it_computes_only_the_new_points(plan):
    keys = {"cfl": 0.5, "corner": 1, "grid": 8, "inflow": "s1ilw2", "scheme": ["lax-wendroff", "upwind-1"]}
    assert finish(plan(**keys, parameters={"stabilizer": [0, 1], "offset": 0.2})) == 4
    grown = plan(**keys, parameters={"offset": 0.2, "stabilizer": [0, 0.5, 1]})
    assert finish(grown) == 2
    stored = cube(grown)
    assert stored.l2_final.dims == ("scheme", "offset", "stabilizer", "cfl", "corner")
    assert [np.unique(each).size for each in stored.l2_final.values] == [3, 1]
    table = KINDS["growth"].table(stored)
    at = list(table.columns).index("reason") + 1
    assert list(table.columns[at : at + 5]) == ["integrator", "outflow", "inflow", "offset", "stabilizer"]
    assert table.iloc[1, at : at + 5].tolist() == ["euler", "extrapolation-1", "s1ilw2", 0.2, 0.5]


def test_extrapolation_and_outflow_fill_each_others_column():
    table = lwlab.convergence(grid=8, outflow=["s1ilw2", "extrapolation-2"])
    assert table.extrapolation.tolist() == [2, pd.NA]
    assert table.l2_error[0] == lwlab.convergence(grid=8, extrapolation=2).l2_error[0]


def growth_table(**keys):
    return table_of("growth", keys | {"steps": 20})


def test_a_long_table_is_cut_into_pages_that_each_have_the_heading():
    table = growth_table(grid=8, geometry="periodic", cfl={"from": 0.1, "to": 0.7, "count": 120})
    pages = norm_growth(table, ["cfl"]).split(r"\begin{tabular}")[1:]
    assert [page.count("bounded") for page in pages] == [51, 51, 18]
    assert all("predicted" in page for page in pages)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_tables_fit_an_article_and_tell_their_values_apart(tmp_path):
    keys = {
        "scheme": ["lax-wendroff-plain", "lax-friedrichs"],
        "velocity": [[-2, -4], [1, 3]],
        "inflow": ["zero", "s1ilw2"],
    }
    errors = lwlab.convergence(
        **keys, grid=["8x8", "16x16"], corner=[275.3891, 275.3892], geometry=["periodic", "half"]
    )
    errors = errors.assign(
        nx=1000 * errors.nx, ny=1000 * errors.ny, steps=123456, l2_error=1e-100 * errors.l2_error
    )
    limits = lwlab.threshold(**keys, cfl=[0.2, 1], geometry="periodic").assign(
        below="outflow corner", above="outflow corner"
    )
    tables = (
        errors_and_orders(errors, [*keys, "geometry", "corner", "grid"]),
        windows(limits, list(keys)[::-1], "cfl"),
        windows(pd.concat([limits] * 6), list(keys)[::-1], "cfl"),
        norm_growth(
            growth_table(**keys, grid=8, corner=[1, 1e9], cfl={"from": 0.1, "to": 1, "count": 10}),
            [*keys, "cfl", "corner"],
        ),
        extrapolated_values(
            lwlab.convergence(
                program=ROOT / "examples/rod.py", parameters={"nx": [8, 16, 32]}, quantity=["flux", "length"]
            ),
            ["nx"],
            "nx",
        ),
    )
    assert "275.3891" in tables[0] and "275.3892" in tables[0]
    body = "\n\n".join(rf"\noindent {table}" for table in tables)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    log = subprocess.check_output(["pdflatex", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, text=True)
    assert "Overfull" not in log
