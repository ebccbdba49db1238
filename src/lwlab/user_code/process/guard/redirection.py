"""Making Python's own functions on files work in the mirror.

A script's working directory is in the mirror, so its relative paths stay there. These wrappers take absolute
paths there too, show a stand-in as the file that it stands for, and list a folder without filling it. Where
the kernel does not bring each call to the gate, they do that as well.
"""

import builtins
import errno
import glob
import io
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, wraps
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from lwlab.user_code.process.guard.gate import Gate, Use
from lwlab.user_code.process.guard.listing import Entry, Listing
from lwlab.user_code.process.guard.mirror import Mirror, is_within, link_target, stands_for
from lwlab.user_code.process.guard.observer import Observer, is_path

Function = Callable[..., Any]

UNFILLED = "/././."
"""A folder of the mirror that is opened with this ending is listed as it is, and is not filled first."""
_USES = {
    Use.LOOK: "stat lstat access chdir readlink statvfs getxattr listxattr",
    Use.EDIT: "chmod lchmod chown lchown chflags utime truncate setxattr removexattr",
    Use.CREATE: "mkdir mkfifo mknod",
    Use.REMOVE: "remove unlink rmdir",
}
"""The functions of `os` that take one path."""


def _folder_of(descriptor: int | None) -> str:
    if descriptor is None:
        return os.getcwd()
    if sys.platform == "darwin":
        import fcntl

        return os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).partition(b"\0")[0])
    return os.readlink(f"/proc/self/fd/{descriptor}")


class Redirection(Observer):
    """The wrappers of a script's process. Make it before NumPy, which keeps its own name for `open`."""

    def __init__(self, gate: Gate, mirror: Mirror) -> None:
        super().__init__(gate)
        self._mirror = mirror
        self._wrap_functions()
        sys.meta_path.insert(0, self)
        sys.dont_write_bytecode = True
        self._temporary = tempfile.tempdir = os.path.join(mirror.run_folder, "tmp")
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        os.environ.update(
            TMPDIR=self._temporary,
            JOBLIB_TEMP_FOLDER=self._temporary,
            NUMBA_CACHE_DIR=self._temporary,  # Code that outlived its run would keep that run's dt.
            XDG_CACHE_HOME=mirror.mirrored(os.path.abspath(cache)),
            PYTHONDONTWRITEBYTECODE="1",
        )
        mirror.renew()
        os.mkdir(self._temporary)

    def enter(self) -> None:
        """Start a run in a fresh mirror of the script's folder."""
        with self._own_work():
            self._mirror.renew()
            os.mkdir(self._temporary)
        os.chdir(self._mirror.home)
        os.environ["PWD"] = os.getcwd()
        if not self._is_watched:
            with self._own_work():
                self._mirror.furnish()

    def mirrored(self, path: Path) -> Path:
        return Path(self._mirror.mirrored(str(path)))

    def real(self, path: Path) -> Path:
        return Path(self._mirror.real(str(path)))

    def _redirect(self, path: Any, use: Use, dir_fd: int | None = None) -> Any:
        """Return what is to be used in place of a function's argument, which may be no path at all."""
        if not (self._is_on and is_path(path)):
            return path
        text = os.fsdecode(path)
        target = self._mirror.mirrored(text) if os.path.isabs(text) else text
        if not self._is_watched:
            with self._own_work():
                absolute = os.path.join(_folder_of(dir_fd), target)
                self._gate.admit(absolute, use)
            target = target if dir_fd is None else absolute
        if use is Use.LOOK and dir_fd is None:
            self._note("entry", target)
        if target == text:
            return path
        return os.fsencode(target) if isinstance(os.fspath(path), bytes) else target

    def _redirecting(self, function: Function, uses: Callable[..., Sequence[Use]], *keys: str) -> Function:
        """Wrap a function whose first arguments are paths, named `keys`. `uses` takes its arguments."""

        @wraps(function)
        def redirected(*positional: Any, **options: Any) -> Any:
            by_keyword = (options.pop(key) for key in keys[len(positional) :] if key in options)
            arguments = [*positional, *by_keyword]
            typed = {}
            paths = zip(keys, arguments, uses(*arguments, **options), strict=False)
            for index, (key, path, use) in enumerate(paths):
                dir_fd = options.get(f"{key}_dir_fd", options.get("dir_fd"))
                if (target := self._redirect(path, use, dir_fd)) is not path:
                    arguments[index], typed[target] = target, os.fspath(path)
            try:
                return function(*arguments, **options)
            except OSError as error:
                for attribute in ("filename", "filename2"):
                    if getattr(error, attribute) in typed:
                        setattr(error, attribute, typed[getattr(error, attribute)])
                raise

        return redirected

    def _wrap_functions(self) -> None:
        def always(*uses: Use) -> Callable[..., Sequence[Use]]:
            return lambda *_, **__: uses

        def by_flags(path: Any, flags: int, *_: Any, **__: Any) -> Sequence[Use]:
            return [Use.of_flags(flags)]

        plain = vars(os) | {name: self._hiding_stand_ins(name) for name in ("stat", "lstat", "readlink")}
        wrapped = {
            name: self._redirecting(plain[name], always(use), "path")
            for use, names in _USES.items()
            for name in names.split()
            if name in plain
        }
        for name in ("rename", "replace"):
            wrapped[name] = self._redirecting(plain[name], always(Use.MOVE, Use.REMOVE), "src", "dst")
        wrapped["link"] = self._redirecting(os.link, always(Use.EDIT, Use.CREATE), "src", "dst")
        wrapped["symlink"] = self._redirecting(os.symlink, always(Use.LOOK, Use.CREATE), "src", "dst")
        wrapped["open"] = self._redirecting(os.open, by_flags, "path")
        wrapped["scandir"], wrapped["listdir"] = self._listing(os.scandir, os.listdir)
        for name, function in wrapped.items():
            for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
                able.update([function] * (getattr(os, name) in able))
            setattr(os, name, function)
        builtins.open = io.open = self._redirecting(io.open, _by_mode, "file")
        shutil.rmtree = self._removing_at_once(shutil.rmtree)  # type: ignore[assignment]
        sys.modules[os.name].listdir = self._listing_for_imports(plain["listdir"])  # type: ignore[attr-defined]
        if globber := getattr(glob, "_StringGlobber", None):  # Python 3.13 keeps its own names for these.
            globber.scandir, globber.lstat = staticmethod(os.scandir), staticmethod(os.lstat)

    def _hiding_stand_ins(self, name: str) -> Function:
        """Wrap a function of `os`, so that the mirror's links to the user's files look like those files."""
        function, follow = getattr(os, name), os.stat

        @wraps(function)
        def hiding(path: Any, **options: Any) -> Any:
            result = function(path, **options)
            if self._is_on and (name == "readlink" or stat.S_ISLNK(result.st_mode)):
                with self._own_work():
                    source = stands_for(link_target(path, options.get("dir_fd")))
                if source and name == "readlink":
                    raise OSError(errno.EINVAL, os.strerror(errno.EINVAL), path)
                return follow(source) if source else result
            return result

        return hiding

    # Listing and removing folders, whose names need not be brought in for that.

    def _listing(self, scandir: Function, listdir: Function) -> tuple[Function, Function]:
        def entries(path: Any) -> dict[str, os.DirEntry[str]] | None:
            """Return a folder's entries, with those not yet mirrored. None while lwlab itself is at work."""
            if not self._is_on:
                return None
            os.stat(path)
            folder = path if isinstance(path, int) else os.fsdecode(self._redirect(path, Use.LOOK))
            with self._own_work():
                sources, found = self._mirror.sources(folder), self._mirror.pending(folder)
                with scandir(folder if isinstance(folder, int) else folder + UNFILLED) as own:
                    found |= {entry.name: entry for entry in own}
            for source in sources:
                self._note("names", source)
            return found

        @wraps(scandir)
        def merged_scandir(path: Any = os.curdir) -> Any:
            path = os.curdir if path is None else path
            if (found := entries(path)) is None:
                return scandir(path)
            return Listing([Entry(path, entry) for entry in found.values()])

        @wraps(listdir)
        def merged_listdir(path: Any = os.curdir) -> Any:
            path = os.curdir if path is None else path
            if (found := entries(path)) is None:
                return listdir(path)
            return list(map(os.fsencode, found) if isinstance(path, bytes) else found)

        return merged_scandir, merged_listdir

    def _listing_for_imports(self, listdir: Function) -> Function:
        def for_imports(path: Any = os.curdir) -> Any:
            is_mirrored = isinstance(path, str) and is_within(os.path.abspath(path), self._mirror.root)
            if not (is_mirrored and self._is_on):
                return listdir(path)
            names = os.listdir(path)
            for name in names if not self._is_watched else ():  # Imports look at files past the wrappers.
                if name.endswith((".py", ".so")) or name.isidentifier():
                    os.access(os.path.join(path, name, "__init__.py"), os.F_OK)
            return names

        return for_imports

    def _removing_at_once(self, rmtree: Function) -> Function:
        @wraps(rmtree)
        def removing(path: Any, *arguments: Any, **options: Any) -> None:
            is_by_path = self._is_on and options.get("dir_fd") is None
            if is_by_path and os.path.isdir(path) and not os.path.islink(path):
                folder = self._redirect(path, Use.LOOK)
                with self._own_work():
                    self._mirror.detach(folder)
            rmtree(path, *arguments, **options)

        return removing

    # Libraries that open files in compiled code.

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        """Have h5py, netCDF4 or SQLite adapted when it is imported. Python's import system calls this."""
        if name not in ("h5py", "netCDF4", "sqlite3.dbapi2"):
            return None
        if (spec := PathFinder.find_spec(name, path)) and (loader := spec.loader):
            run = loader.exec_module

            def run_and_adapt(module: ModuleType) -> None:
                run(module)
                with suppress(AttributeError):  # It is another module of that name.
                    self._adapt(module)

            loader.exec_module = run_and_adapt  # type: ignore[method-assign]
        return spec

    def _adapt(self, module: Any) -> None:
        def opening(initialise: Function, key: str) -> Function:
            def redirected(instance: Any, *arguments: Any, **options: Any) -> None:
                self._redirecting(partial(initialise, instance), _by_mode, key)(*arguments, **options)

            return redirected

        if module.__name__ == "h5py":
            module.File.__init__ = opening(module.File.__init__, "name")
        elif module.__name__ == "netCDF4":
            members = {"__init__": opening(module.Dataset.__init__, "filename"), "__slots__": ()}
            module.Dataset = type("Dataset", (module.Dataset,), members)
        else:
            module.connect = self._connecting(module.connect)

    def _connecting(self, connect: Function) -> Function:
        """SQLite resolves links by itself, and so it must find a copy in place of a stand-in."""

        @wraps(connect)
        def redirected(database: Any, *arguments: Any, **options: Any) -> Any:
            if not os.fsdecode(database).startswith((":", "file:")):
                with suppress(FileNotFoundError, PermissionError, IsADirectoryError):
                    open(database, "r+b").close()
                database = self._redirect(database, Use.LOOK)
            return connect(database, *arguments, **options)

        return redirected


def _by_mode(path: Any = None, mode: Any = "r", *_: Any, **__: Any) -> Sequence[Use]:
    """Return the use for a mode like `r` or `w`, as `open`, h5py and netCDF4 take it."""
    letters = {"x": Use.CREATE, "-": Use.CREATE, "w": Use.OVERWRITE, "a": Use.EDIT, "+": Use.EDIT}
    return [next((use for letter, use in letters.items() if letter in str(mode)), Use.READ)]
