"""Submitting to any scheduler through Snakemake's generic executor, and learning how a job ended.

A job that the scheduler kills cannot report it. So each job writes down its exit code, and one that has
left the scheduler's list without doing so has failed.
"""

import re
import shlex
import subprocess
import time
from pathlib import Path
from typing import Literal

_JOBS = Path(".snakemake/lwlab-jobs")


def _number(text: str) -> str | None:
    """
    >>> [_number(text) for text in ("71.pbs01", "Job <71> is submitted to queue <q1>.", "Your job 71 (x)")]
    ['71', '71', '71']
    """
    return found[0] if (found := re.search(r"\b\d+\b", text)) else None


def submit(command: list[str]) -> str:
    """Run a submit command whose last word is Snakemake's job script. Returns the job's number."""
    script = Path(command[-1])
    exit_code = script.with_suffix(f".{time.time_ns()}.exit").absolute()
    first_line, _, rest = script.read_text().partition("\n")
    script.write_text(
        f"{first_line}\n(\n{rest}\n)\ncode=$?\necho $code > {shlex.quote(str(exit_code))}\nexit $code\n"
    )

    answer = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    last_line = (answer.stdout.strip().splitlines() or [""])[-1]
    if answer.returncode or not (number := _number(last_line) or _number(answer.stdout)):
        raise OSError(f"{command[0]} gave no job number: it printed {answer.stdout!r}")
    _JOBS.mkdir(parents=True, exist_ok=True)
    (_JOBS / number).write_text(str(exit_code))
    (_JOBS / f"{number}.gone").unlink(missing_ok=True)
    return number


def status(number: str, list_command: str, grace: float) -> Literal["running", "success", "failed"]:
    """`list_command` prints one line for each queued or running job, with its number first.

    A shared file system may take `grace` seconds to show the exit code of a job that has left that list.
    """
    note, gone = _JOBS / number, _JOBS / f"{number}.gone"
    exit_code = Path(note.read_text()) if note.exists() else None
    code = exit_code.read_text().strip() if exit_code and exit_code.exists() else None
    if not code:
        listed = subprocess.run(shlex.split(list_command), stdout=subprocess.PIPE, text=True)
        numbers = {_number(line.split()[0]) for line in listed.stdout.splitlines() if line.strip()}
        if listed.returncode or number in numbers:  # A scheduler that does not answer has killed nothing.
            gone.unlink(missing_ok=True)
            return "running"
        if not gone.exists():
            gone.parent.mkdir(parents=True, exist_ok=True)
            gone.write_text(str(time.time()))
        if time.time() - float(gone.read_text()) < grace:
            return "running"
    for path in (note, gone):
        path.unlink(missing_ok=True)
    return "success" if code == "0" else "failed"
