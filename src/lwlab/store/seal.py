"""Output folders that are either whole or known to be damaged.

Zarr reads a missing chunk as its fill value and says nothing. So a folder is written under another name,
sealed with the size and checksum of each file, and only then moved into place.
"""

import glob
import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

FORMAT_VERSION = 1
SEAL = ".lwlab.json"


class StoreError(OSError):
    """A store cannot be trusted."""


@contextmanager
def sealed(folder: Path, **facts: Any) -> Iterator[Path]:
    """Give a place to write, and make it `folder` once all is written."""
    for abandoned in folder.parent.glob(f".{glob.escape(folder.name)}.partial-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    partial = folder.with_name(f".{folder.name}.partial-{os.getpid()}")
    partial.mkdir(parents=True)
    try:
        yield partial
        paths = sorted(path for path in partial.rglob("*") if path.is_file())
        files = {
            path.relative_to(partial).as_posix(): [path.stat().st_size, _checksum(path)] for path in paths
        }
        (partial / SEAL).write_text(json.dumps({"format_version": FORMAT_VERSION, **facts, "files": files}))
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _checksum(path: Path) -> int:
    return zlib.crc32(path.read_bytes())


def verify(folder: Path, thorough: bool = True) -> dict[str, Any]:
    """The facts in the seal of a whole folder.

    Unless `thorough`, only files changed since the sealing are read; the others are known by their size.
    """
    try:
        seal = json.loads((folder / SEAL).read_bytes())
        version, sealed_at = seal["format_version"], (folder / SEAL).stat().st_mtime_ns
    except (OSError, ValueError, KeyError, TypeError):
        raise StoreError(f"{folder} is damaged: it has no readable seal") from None
    if version > FORMAT_VERSION:
        raise NotImplementedError(f"{folder} has format version {version}; upgrade lwlab to read it")
    for name, (size, checksum) in seal["files"].items():
        with suppress(OSError):
            status = (path := folder / name).stat()
            is_trusted = not thorough and status.st_mtime_ns <= sealed_at
            if status.st_size == size and (is_trusted or _checksum(path) == checksum):
                continue
        raise StoreError(f"{folder} is damaged: {name} is missing or altered")
    return seal


def verify_input(folder: Path) -> dict[str, Any]:
    """Verify a job's input. If it is damaged, break its seal, so that the next run makes it again."""
    try:
        return verify(folder)
    except StoreError as error:
        (folder / SEAL).unlink(missing_ok=True)
        raise StoreError(f"{error}; run the workflow again to recompute it") from None


def keys_in(seal: dict[str, Any]) -> np.ndarray:
    """The keys of the points in a store of a batch, row by row."""
    return np.frombuffer(bytes.fromhex(seal["keys"]), "<u8")
