"""A scratch folder that looks like the whole file system, and takes all that a script writes.

The scratch folder mirrors the root: real folders lead to the script's own, and all else is a link. Small
files near the script are copies, so that compiled code and other programs cannot harm them either. Python's
own functions on files are led into the mirror wherever they would write, and a link is first replaced by a
copy.
"""

import builtins
import io
import os
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

_MOST_ENTRIES, _MOST_BYTES = 400, 30e6
"""The most that is copied of the script's folder and of those below it, the nearest first."""
_WRITES = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_CHANGING = "mkdir remove unlink rmdir chmod utime truncate".split()
_READING = "stat lstat listdir scandir access chdir".split()
_LEFT_ALONE = {"site-packages", "dist-packages", ".cache"}
"""Libraries keep their compiled code in such folders."""


class Scratch:
    def __init__(self, folder: Path) -> None:
        self._folder, self._root = str(folder), folder / "root"
        self._is_busy, self._has_written = False, False
        self._listing: list[tuple[str, float]] | None = None
        (temporary := folder / "tmp").mkdir()
        os.environ["TMPDIR"] = tempfile.tempdir = str(temporary)
        sys.dont_write_bytecode = True
        self._lead_functions()
        sys.addaudithook(self._refuse_other_writes)

    def mirrored(self, path: Path) -> Path:
        return self._root / path.relative_to(path.anchor)

    def real(self, path: Path) -> Path:
        return Path(path.anchor, path.relative_to(self._root)) if path.is_relative_to(self._root) else path

    def enter(self, folder: Path, second: Path) -> None:
        """Work in an unspoilt mirror of `folder`.

        Names that it lacks are looked for in the `second` folder.
        """
        self._is_busy = True
        try:
            if self._has_written or self._listing != self._list(folder):
                os.chdir(self._folder)
                shutil.rmtree(self._root, ignore_errors=True)
                self._copy_small_files(folder)
                for entry in _entries(second):
                    if not os.path.lexists(link := self.mirrored(folder) / entry.name):
                        link.symlink_to(entry)
                self._has_written, self._listing = False, self._list(folder)
            os.chdir(self.mirrored(folder))
        finally:
            self._is_busy = False

    def _list(self, folder: Path) -> list[tuple[str, float]]:
        names = (
            Path(top, name)
            for top, folders, files in os.walk(self.mirrored(folder))
            for name in folders + files
        )
        return [(str(each), each.lstat().st_mtime_ns) for each in names]

    def _open_up(self, folder: Path) -> None:
        """Make a folder and those above it real in the mirror, with a link for each of their entries."""
        for each in [*reversed(folder.parents), folder]:
            mirrored = self.mirrored(each)
            if mirrored.is_symlink() and mirrored.is_dir():
                source = mirrored.resolve()
                mirrored.unlink()
            elif mirrored == self._root and not mirrored.exists():
                source = each
            else:
                continue
            mirrored.mkdir()
            for entry in _entries(source):
                (mirrored / entry.name).symlink_to(entry)

    def _copy_small_files(self, top: Path) -> None:
        folders, entries, size = deque([top]), 0, 0
        while folders and entries < _MOST_ENTRIES:
            self._open_up(folder := folders.popleft())
            for entry in _entries(folder):
                entries += 1
                if entry.is_dir() and not (
                    entry.is_symlink() or entry.name.startswith(".") or str(entry) == self._folder
                ):
                    folders.append(entry)
                elif (
                    entry.is_file()
                    and entries < 4 * _MOST_ENTRIES
                    and size + entry.stat().st_size < _MOST_BYTES
                ):
                    size += entry.stat().st_size
                    self._make_own(self.mirrored(entry))

    def _make_own(self, link: Path) -> None:
        source = link.resolve()
        if os.access(source, os.R_OK):
            link.unlink()
            shutil.copy2(source, link)
            link.chmod(link.stat().st_mode | 0o200)

    def _is_free(self, path: str) -> bool:
        """True if the script may write there as it likes."""
        is_own = path == self._folder or path.startswith((self._folder + os.sep, "/dev/", "/proc/"))
        return is_own or not _LEFT_ALONE.isdisjoint(Path(path).parts)

    def lead(self, path: Any, writes: bool, keeps_content: bool = True) -> Any:
        """Return the path that is to be used in place of this one."""
        if (
            self._is_busy
            or not isinstance(path, str | bytes | os.PathLike)
            or not (writes or self._has_written)
        ):
            return path
        self._is_busy = True
        try:
            typed = Path(os.fsdecode(path)).absolute()
            if self._is_free(os.path.realpath(typed)) and self._is_free(
                os.path.realpath(typed.parent) + os.sep
            ):
                return path
            inside = typed.is_relative_to(self._root) and not typed.parent.resolve().is_relative_to(
                self._root
            )
            real = self.real(Path(os.path.normpath(typed)) if inside else typed.parent.resolve() / typed.name)
            if not writes:
                is_untouched = self.mirrored(real).resolve() == typed.resolve()
                return path if is_untouched or typed.is_relative_to(self._root) else self.mirrored(real)
            self._has_written = True
            self._open_up(real if self.mirrored(real).is_dir() else real.parent)
            if (target := self.mirrored(real)).is_symlink():
                self._make_own(target) if keeps_content and target.is_file() else target.unlink()
            return target
        finally:
            self._is_busy = False

    def _leading(
        self, function: Callable[..., Any], lead: Callable[..., tuple[Any, ...]]
    ) -> Callable[..., Any]:
        @wraps(function)
        def led(*arguments: Any, **options: Any) -> Any:
            for key in {"file", "path", "src"} & options.keys() if not arguments else ():
                arguments = options.pop(key), *([options.pop("dst")] if "dst" in options else [])
            if arguments and all(value is None for key, value in options.items() if key.endswith("dir_fd")):
                paths = lead(*arguments, **options)
                arguments = *paths, *arguments[len(paths) :]
            return function(*arguments, **options)

        return led

    def by_mode(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Lead a function that takes a path and a mode like `r` or `w`."""

        def lead(path: Any, mode: str = "r", *_: Any, **__: Any) -> tuple[Any]:
            return (self.lead(path, writes=not set(mode).isdisjoint("wax+"), keeps_content="w" not in mode),)

        return self._leading(function, lead)

    def _lead_functions(self) -> None:
        builtins.open = io.open = self.by_mode(io.open)
        os.open = self._leading(
            os.open, lambda path, flags, *_, **__: (self.lead(path, bool(flags & _WRITES)),)
        )
        for module, name in [*((os, name) for name in _CHANGING), (shutil, "rmtree")]:
            setattr(
                module,
                name,
                self._leading(getattr(module, name), lambda path, *_, **__: (self.lead(path, True),)),
            )
        for name in _READING:
            setattr(
                os, name, self._leading(getattr(os, name), lambda path, *_, **__: (self.lead(path, False),))
            )
        for name in ("rename", "replace"):
            led = self._leading(
                getattr(os, name), lambda old, new, **_: (self.lead(old, True), self.lead(new, True))
            )
            setattr(os, name, led)
        for name in ("symlink", "link"):
            setattr(
                os,
                name,
                self._leading(getattr(os, name), lambda old, new, *_, **__: (old, self.lead(new, True))),
            )

    def _refuse_other_writes(self, event: str, arguments: tuple[Any, ...]) -> None:
        """A way to write that is not led, as by `io.FileIO`, must fail rather than do harm."""
        if event != "open" or self._is_busy or isinstance(arguments[0], int) or not arguments[2] & _WRITES:
            return
        self._is_busy = True
        try:
            if not self._is_free(path := os.path.realpath(os.fsdecode(arguments[0]))):
                raise PermissionError(f"lwlab does not let a script write to {path} in this way")
        finally:
            self._is_busy = False


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []
