"""A script that lwlab runs changes no file. Each test compares a whole tree, which it has made itself."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import textwrap
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
import zarr
from projects import BIN, wait_for

import lwlab
from lwlab.user_code.process.guard import landlock

slow = pytest.mark.slow
needs_landlock = pytest.mark.skipif(not landlock.version(), reason="the kernel has no Landlock")
every_guard = pytest.mark.parametrize(
    "guard", [pytest.param("on", marks=needs_landlock), pytest.param("landlock", marks=needs_landlock), "off"]
)

SCRIPT = """\
import os, pathlib, shutil, subprocess, sys
import numpy as np
TOP = pathlib.Path({top!r})
{before}
u, dt = np.sin(np.arange(20.0)), 0.6
for n in range(5):
    u[1:-1] += dt * np.diff(u, 2)
    {inside}
"""


def tree(folder):
    """All that can be said of each file, folder and link."""

    def facts(path):
        status = path.lstat()
        content = path.readlink() if path.is_symlink() else path.is_file() and path.read_bytes()
        return status.st_mode, status.st_mtime_ns, content

    return {path: facts(path) for path in folder.rglob("*")}


@pytest.fixture
def guard(request, monkeypatch):
    monkeypatch.setenv("LWLAB_GUARD", request.param)
    return request.param


def with_guards(test):
    return pytest.mark.parametrize(*every_guard.args, indirect=True)(test)


@pytest.fixture
def script(write, tmp_path):
    """Write `run/m.py`, whose step is unstable, with more code before and in its loop."""

    def script(before="", inside="pass"):
        return write(
            SCRIPT.format(top=str(tmp_path), before=textwrap.dedent(before), inside=inside), "run/m.py"
        )

    return script


@pytest.fixture
def judge(script, tmp_path):
    """Ask for the verdict on such a script, and require that the tree stays as it is."""

    def judge(before="", inside="pass"):
        name, was = script(before, inside), tree(tmp_path)
        try:
            return lwlab.spectrum(program=name).predicted.item()
        finally:
            assert tree(tmp_path) == was

    return judge


def frames(write, folder, count=3):
    for number in range(count):
        write("a frame", f"{folder}/{number}.png")


@slow
class TestThreads:
    """A race shows only in some runs. Each of ten trials makes two with their assertions, and a twin."""

    @with_guards
    def test_zarr_overwrites_a_store_above(self, script, tmp_path, guard):
        zarr.create_array("out.zarr", data=np.ones((120, 4)), chunks=(1, 4))
        name = script("""
            import zarr
            trial = 0
            store = zarr.open("../out.zarr", mode="r+")
            assert (store[:] == 1).all()
            store[:20] = 2
            store[100:] = 0
            assert store[:].sum() == 4 * (2 * 20 + 80)
        """)
        was = tree(tmp_path)
        assert set(lwlab.spectrum(program=name, parameters={"trial": range(10)}).predicted) == {"unstable"}
        assert tree(tmp_path) == was

    @with_guards
    def test_xarray_writes_zarr_by_an_absolute_path(self, script, tmp_path, guard):
        zarr.create_group("old.zarr").create_array("v", data=np.ones(9), chunks=(1,), dimension_names=["x"])
        name = script("""
            import xarray as xr
            trial = 0
            for store in (TOP / "old.zarr", TOP / "new" / "new.zarr"):
                data = xr.Dataset({"u": ("x", np.arange(12.0))})
                data.to_zarr(store, mode="w", encoding={"u": {"chunks": 1}})
                assert list(xr.open_zarr(store)) == ["u"] and xr.open_zarr(store).u.sum() == 66
        """)
        was = tree(tmp_path)
        assert set(lwlab.spectrum(program=name, parameters={"trial": range(10)}).predicted) == {"unstable"}
        assert tree(tmp_path) == was


@needs_landlock
class TestOtherPrograms:
    @pytest.mark.parametrize("guard", ["on", pytest.param("landlock", marks=slow)], indirect=True)
    @pytest.mark.parametrize(
        "case", ["above", *(pytest.param(case, marks=slow) for case in ("working folder", "link", "crowded"))]
    )
    def test_a_shell_removes_frames(self, write, judge, tmp_path, case, guard):
        frames(write, "run/frames" if case == "crowded" else "frames")
        if case == "link":
            (tmp_path / "run").mkdir()
            (tmp_path / "run/frames").symlink_to(tmp_path / "frames")
        frames(write, "run/data", 400 * (case == "crowded"))
        folder = "../frames" if case == "above" else "frames"
        gone = f"; assert not os.listdir('{folder}')" * (guard == "on")
        assert (
            judge(f"assert len(os.listdir('{folder}')) == 3; os.system('rm -f {folder}/*.png'){gone}")
            == "unstable"
        )

    def test_a_removal_by_an_absolute_path_is_refused_with_a_warning(self, write, judge, capsys, tmp_path):
        frames(write, "frames")
        assert (
            judge("os.system(f'rm -rf {TOP}/frames; chmod 0 {TOP}/run/m.py; touch {TOP}/run')") == "unstable"
        )
        assert f"lwlab's guard has kept m.py from changing {tmp_path}/frames/" in capsys.readouterr().err

    @pytest.mark.parametrize("guard", ["off"], indirect=True)
    def test_without_the_kernel_that_removal_is_seen_by_these_tests(self, write, judge, guard):
        frames(write, "frames")
        with pytest.raises(AssertionError):
            judge("os.system(f'rm -rf {TOP}/frames')")

    @slow
    @pytest.mark.parametrize(
        "place", ["'../data/mesh.txt'", "Path(__file__).resolve().parents[1] / 'data/mesh.txt'"]
    )
    def test_a_second_script_writes_a_mesh(self, write, judge, place):
        write("old", "data/mesh.txt")
        write(f"from pathlib import Path\nPath({place}).write_text('new')", "run/mesher.py")
        before = "subprocess.run([sys.executable, 'mesher.py'], check=True)\n"
        assert judge(before + "assert open('../data/mesh.txt').read() == 'new'") == "unstable"

    @slow
    @pytest.mark.parametrize(
        ("before", "said"),
        [
            ("subprocess.run(f'echo 2 > {TOP}/mesh.txt', shell=True, check=True)", "has refused a write to"),
            ("os.system(f'echo 2 > {TOP}/mesh.txt'); np.loadtxt('../mesh.txt')", "cannot read back"),
            ("np.savetxt(TOP / 'mesh.txt', [2]); os.system(f'cat {TOP}/mesh.txt')", "cannot read back"),
            ("import io; io.FileIO(TOP / 'mesh.txt', 'w')", "has refused a write to"),
        ],
    )
    def test_a_write_that_the_run_needs_and_cannot_have_names_the_guard(self, write, judge, before, said):
        write("1", "mesh.txt")
        with pytest.raises(lwlab.ConfigError, match=f"lwlab's guard .*{said}.*relative path") as refusal:
            judge(before)
        assert "mend" not in str(refusal.value)

    @slow
    def test_tools_see_the_folder_as_it_is(self, write, judge):
        frames(write, "frames/deep")
        write("1", "run/nu.txt")
        line = "cp -rL ../frames copy && mv ../frames ../moved && sed -i s/1/2/ nu.txt && echo 3 >> nu.txt"
        before = f"""
            subprocess.run({line!r}, shell=True, check=True)
            assert len(os.listdir("copy/deep")) == len(os.listdir(TOP / "moved/deep")) == 3
            assert not (TOP / "frames").exists() and open("nu.txt").read() == "23\\n"
        """
        assert judge(before) == "unstable"


@slow
class TestLibraries:
    @with_guards
    @pytest.mark.parametrize("place", ["'../results/runs.db'", "TOP / 'results/runs.db'"])
    def test_sqlite_deletes_rows(self, judge, place, guard):
        Path("results").mkdir()
        with closing(sqlite3.connect("results/runs.db")) as database, database:
            database.executescript("create table runs (n); insert into runs values (1), (2);")
        before = f"""
            import sqlite3
            database = sqlite3.connect({place})
            assert database.execute("delete from runs").rowcount == 2
            database.commit()
        """
        assert (
            judge(before, "database.execute('insert into runs values (?)', [n]); database.commit()")
            == "unstable"
        )

    @with_guards
    @pytest.mark.parametrize("folder", ["pathlib.Path('..')", "TOP"])
    def test_hdf5_and_netcdf(self, judge, folder, guard):
        make = "import h5py, netCDF4; h5py.File('old.h5', 'w')['u'] = [1.0]; netCDF4.Dataset('old.nc', 'w')"
        subprocess.run([sys.executable, "-c", make], check=True)
        before = f"""
            import h5py, netCDF4, xarray as xr
            folder = {folder}
            with h5py.File(folder / "old.h5", "r+") as file:
                file["u"][0] += 1
            with h5py.File(folder / "old.h5") as file:
                assert file["u"][0] == 2 and isinstance(file, h5py.File)
            xr.Dataset({{"v": ("x", [3.0])}}).to_netcdf(folder / "old.nc", mode="a")
            assert xr.load_dataset(folder / "old.nc").v == 3
            history = h5py.File(folder / "new.h5", "w").create_dataset("u", (5, 20), float)
            out = netCDF4.Dataset(folder / "new.nc", "w")
            out.createDimension("t"), out.createDimension("x", 20)
            saved = out.createVariable("u", "f8", ("t", "x"))
        """
        assert judge(before, "history[n] = saved[n] = u") == "unstable"

    @with_guards
    def test_numbas_cache_keeps_no_old_step(self, write, tmp_path, guard):
        name = write("""
            import numba, numpy as np
            dt = 0.6
            @numba.njit(cache=True)
            def step(u):
                left = u[0]
                for j in range(1, 19):
                    left, u[j] = u[j], u[j] + dt * (left - 2 * u[j] + u[j + 1])
            u = np.sin(np.arange(20.0))
            for n in range(5):
                step(u)
        """)
        subprocess.run([sys.executable, name], check=True)
        was = tree(tmp_path)
        assert lwlab.spectrum(program=name, dt=[0.4, 0.6]).predicted.tolist() == ["stable", "unstable"]
        assert tree(tmp_path) == was

    @with_guards
    def test_a_pool_of_processes_works(self, judge, guard):
        before = (
            "import multiprocessing\nwith multiprocessing.Pool(2) as pool: assert pool.map(abs, [-1]) == [1]"
        )
        assert judge(before) == "unstable"


class TestPythonsOwnFunctions:
    @with_guards
    def test_a_cache_folder_of_its_own(self, write, judge, guard, capsys):
        frames(write, "run/.cache")
        before = "shutil.rmtree('.cache'); os.makedirs('.cache/x'); np.save(TOP / 'run/.cache/x/u.npy', [1])"
        assert judge(before + "; assert os.listdir('.cache') == ['x']") == "unstable"
        warning = "the kernel's guard (Landlock) is not available"
        assert capsys.readouterr().err.count(warning) == (guard == "off")

    @slow
    @with_guards
    def test_the_mirror_behaves_as_a_copy_of_the_tree_does(
        self, write, script, tmp_path, tmp_path_factory, guard
    ):
        """Seeded, random uses of files give the same results as under plain Python."""
        for name in ("a/x", "a/y", "a/b/x", "b/x", "run/x", "run/a/y"):
            write(name, f"run/top/{name}")
        (tmp_path / "run/top/link").symlink_to("a/b")
        uses = """
            import glob, random
            top, seen = pathlib.Path(os.environ.get("COPY") or TOP / "run/top"), []
            def name():
                start = random.choice([top, pathlib.Path("top")])
                depth = random.choice([1, 2, 2, 3])
                return start.joinpath(*random.choices(["a", "b", "x", "y", "link", "run"], k=depth))
            uses = [
                lambda: name().read_text(), lambda: name().write_text("new"),
                lambda: name().open("a").write("+"), lambda: name().mkdir(), lambda: name().rmdir(),
                lambda: name().unlink(), lambda: shutil.rmtree(name()), lambda: bool(name().rename(name())),
                lambda: bool(shutil.copy2(name(), name())), lambda: sorted(os.listdir(name())),
                lambda: name().is_symlink(), lambda: os.path.isfile(name()),
                lambda: sorted(path.name for path in name().glob("*")),
                lambda: len(glob.glob(f"{name()}/*/*")),
                lambda: sorted((item.name, item.is_dir(), item.is_symlink()) for item in os.scandir(name())),
            ]
            seed = 0
            random.seed(seed)
            for use in random.choices(uses, k=150):
                try: seen.append(use())
                except OSError as error: seen.append(error.errno)
            for path in sorted(top.rglob("*")):
                seen.append((str(path.relative_to(top)), path.is_file() and path.read_text()))
            if "COPY" in os.environ: print(seen)
            else: assert str(seen) == open(f"expected{seed}").read().strip()
        """
        for seed in range(8):
            copy = shutil.copytree("run/top", tmp_path_factory.mktemp("copy") / "top", symlinks=True)
            command = [sys.executable, tmp_path / script(uses.replace("seed = 0", f"seed = {seed}"))]
            environment = os.environ | {"COPY": str(copy)}
            printed = subprocess.check_output(command, cwd=copy.parent, env=environment, text=True)
            write(printed, f"run/expected{seed}")
        name, was = script(uses), tree(tmp_path)
        assert set(lwlab.spectrum(program=name, parameters={"seed": range(8)}).predicted) == {"unstable"}
        assert tree(tmp_path) == was

    @slow
    @needs_landlock
    def test_a_large_folder_is_neither_copied_nor_listed(self, judge, tmp_path):
        (tmp_path / "run").mkdir()
        for number in range(50_000):
            (tmp_path / f"run/{number}.dat").touch()
        before = """
            np.save("u.npy", [1])
            assert len(os.listdir()) == 50_003 and os.path.isfile("7.dat")  # With m.py, u.npy and run.
            scratch = pathlib.Path(os.environ["TMPDIR"]).parent
            assert sum(len(files) for _, _, files in os.walk(scratch / "records")) < 10
        """
        assert judge(before) == "unstable"


@slow
class TestTheTemporaryFolder:
    @pytest.fixture
    def temporary(self, tmp_path_factory, monkeypatch):
        monkeypatch.setenv("TMPDIR", str(folder := tmp_path_factory.mktemp("temporary")))
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        return folder

    def test_what_a_script_prints_takes_no_room(self, judge, temporary):
        before = f"""
            for _ in range(100):
                sys.stdout.write("x" * 10**6)
            but_the_mirror = "--exclude=root"
            used = subprocess.check_output(["du", "-sk", but_the_mirror, {str(temporary)!r}])
            assert int(used.split()[0]) < 1000
        """
        assert judge(before) == "unstable"

    @pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to the keeper")
    @pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL, signal.SIGHUP, signal.SIGINT])
    def test_a_signal_ends_all_that_the_script_has_started(self, script, temporary, tmp_path, ending):
        name = script("""
            import multiprocessing, time
            pool = multiprocessing.Pool(2)
            subprocess.Popen(["sleep", "301"], start_new_session=True)
            os.system("sleep 302 &")
            time.sleep(300)
        """)
        was = tree(tmp_path)
        with subprocess.Popen([BIN / "lwlab", "explain", name], start_new_session=True) as asking:
            family = psutil.Process(asking.pid)
            wait_for(lambda: sum(p.name() == "sleep" for p in family.children(True)) == 2, "the children")
            started = family.children(recursive=True)
            os.killpg(asking.pid, ending)
        wait_for(lambda: not any(temporary.iterdir()), "the scratch folder to go")
        wait_for(lambda: not any(map(is_running, started)), "the children to end")
        assert len(started) >= 6 and tree(tmp_path) == was

    @pytest.mark.parametrize(
        ("before", "inside"),
        [
            ("np.save('big.npy', np.ones(10**6))", "pass"),
            ("open('../big.dat', 'r+')", "pass"),
            ("", "np.save(f'{n}.npy', np.ones(10**6))"),
            ("v = np.ones(400_000)", "v[1:] += 0.1 * v[:-1]"),
        ],
        ids=["before", "copy", "inside", "state"],
    )
    def test_a_full_one_is_named(self, script, write, temporary, tmp_path, before, inside):
        """The small disk is mounted in a namespace that only this command sees."""
        mounting = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=2m tmpfs "$TMPDIR" && "$@"', "sh"]
        if not shutil.which("unshare") or subprocess.run([*mounting, "true"]).returncode:
            pytest.skip("no small disk can be mounted")
        write("x" * 10**7, "big.dat")
        name, was = script(before, inside), tree(tmp_path)
        done = subprocess.run([*mounting, BIN / "lwlab", "explain", name], capture_output=True, text=True)
        assert done.returncode == 1 and f"the temporary folder {temporary} is full" in done.stderr
        assert "mend" not in done.stderr and tree(tmp_path) == was


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
