"""Stopping Snakemake from deleting a file of the user's.

Snakemake deletes outputs before a job, after a failed one, and on request, on the head or on a node. Python
announces each deletion to its audit hooks first, and an exception there prevents it. So this holds whatever
flags Snakemake was given.
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lwlab.pipeline.snakemake_state import logger
from lwlab.store import ownership


def guard_results(results: Path) -> None:
    """Keep this process, from now on, from deleting files in the results that lwlab did not write."""
    root = results.resolve()

    def before_deleting(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("shutil.rmtree", "os.remove") or arguments[1] not in (None, -1):
            return  # A path that is relative to an open folder is part of an `rmtree` that has been allowed.
        path = Path(os.fsdecode(arguments[0]))
        for inside in (Path(os.path.abspath(path)), path.parent.resolve() / path.name):  # noqa: PTH100
            for base in (results.absolute(), root):
                if inside.is_relative_to(base) and _is_output(inside.relative_to(base)):
                    stop_for_users_files([path])
                    _keep_edits(path)
                    return

    sys.addaudithook(before_deleting)


def _is_output(path: Path) -> bool:
    """True if a path within the results is a table, the cube, the figures, a run's store or a log."""
    is_in_place = len(path.parts) == 2 or (len(path.parts) == 3 and path.parts[1] in ("runs", "logs"))
    return is_in_place and not path.name.startswith(".")


def stop_for_users_files(outputs: Iterable[Path]) -> None:
    """End the run if deleting these outputs or logs would lose a file that lwlab did not write."""
    files = []
    for output in outputs:
        if output.suffix != ".log":
            files += ownership.users_files(output)
        elif ownership.is_users_log(output):
            files.append(output)
    if files:
        lines = [*map(str, files[:10]), *([f"and {len(files) - 10} more"] if len(files) > 10 else [])]
        listing = "".join(f"\n  {line}" for line in lines)
        fix = "Move them, or set 'results' to another folder."
        logger.error(f"This would delete files that lwlab did not write:{listing}\n{fix}")
        sys.exit(1)


def _keep_edits(output: Path) -> None:
    for copy in ownership.keep_if_edited(output) if output.suffix not in (".zarr", ".log") else ():
        logger.warning(f"{output} was edited after lwlab wrote it. The edited file is kept as {copy}.")
