"""Planning, storing and assembling, without Snakemake."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lwlab
from lwlab.compute.batch import run_batch
from lwlab.compute.cube import assemble
from lwlab.config.top_level import Config
from lwlab.kinds import KINDS
from lwlab.numerics.schemes import lax_wendroff
from lwlab.plan.study_plan import StudyPlan
from lwlab.store import arrays
from lwlab.store.seal import SEAL, StoreError
from lwlab.tables.latex import errors_and_orders

SMALL = {"grid": ["6x7", "8x5"], "cfl": [0.3, 0.5, 0.9], "corner": [1, 500], "final_time": 1, "snapshots": 2}


@pytest.fixture
def plan(tmp_path):
    def plan(batch_seconds=0.03, **keys):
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


def test_batches_keep_their_names_while_others_land(plan):
    finish(plan(corner=[1]))
    names = list(plan().batches)
    assert len(names) > 1
    while finish(plan(), most=1):
        assert list(plan().batches) == names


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
    assert plan().to_remake == [store]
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


def test_a_missing_chunk_reads_as_nan_without_lwlab(plan):
    finish(plan())
    (plan().stores[0] / "l2/0.0").unlink()
    assert xr.open_zarr(plan().stores[0]).l2.isnull().all()


def test_a_store_records_where_it_came_from(plan):
    noisy = {"initial": {"shape": "noise", "seed": 7}}
    finish(plan(**noisy))
    store = xr.open_zarr(plan(**noisy).stores[0])
    assert (store.attrs["format_version"], store.attrs["seed"], store.attrs["engine"]) == (1, 7, "numba")
    assert (store.attrs["code"], store.attrs["versions"]["numpy"]) == (plan().task.code, np.__version__)
    assert {"geometry", "scheme", "nx", "alpha", "corner", "steps"} <= set(store.coords)


def test_a_store_from_a_later_version_is_refused_and_left_alone(plan):
    finish(plan())
    seal = plan().stores[0] / SEAL
    seal.write_text(json.dumps(json.loads(seal.read_text()) | {"format_version": 99}))
    with pytest.raises(lwlab.ConfigError, match="upgrade lwlab"):
        plan()


def test_a_large_sweep_makes_few_small_jobs(plan):
    axes = {"cfl": {"from": 0.2, "to": 0.8, "count": 100}, "corner": {"from": -500, "to": 499, "count": 1000}}
    large = plan(batch_seconds=None, grid=64, final_time=None, snapshots=0, **axes)
    assert sum(batch.indices.size for batch in large.pending) == 100_000
    assert 16 <= len(large.batches) <= 48
    assert max(batch.mem_mb for batch in large.pending) < 1000


def test_a_corner_sweep_stays_in_one_batch_and_a_large_grid_asks_for_threads(plan):
    keys = {"batch_seconds": None, "cfl": 0.5, "final_time": None, "snapshots": 0}
    (sweep,) = plan(**keys, grid="500x800", corner=list(range(64))).pending
    (large,) = plan(**keys, grid=2000, corner=1).pending
    assert (sweep.threads, large.threads) == (1, 8)
    assert large.minutes(attempt=2) > large.minutes(attempt=1) > large.seconds / 60


def test_latex_escapes_a_users_names():
    def my_own_scheme(alpha, beta):
        return lax_wendroff(alpha, beta)

    errors = lwlab.convergence(scheme=["lax-wendroff", my_own_scheme], grid=["8x8", "16x16"])
    text = errors_and_orders(errors, ["scheme", "grid"])
    assert r"my\_own\_scheme & $8 \times 8$" in text
    assert f"${errors.l2_order[1]:.2f}$" in text
    assert {line.count("&") for line in text.splitlines() if line.endswith(r"\\")} == {8}


def test_the_table_of_a_stored_spectrum_is_that_of_the_function(plan):
    keys = {"kind": "spectrum", "geometry": ["half", "quarter"], "grid": "5x8"}
    finish(plan(**keys))
    fresh = lwlab.spectrum(**keys, cfl=SMALL["cfl"], corner=SMALL["corner"])
    pd.testing.assert_frame_equal(KINDS["spectrum"].table(cube(plan(**keys))), fresh)
