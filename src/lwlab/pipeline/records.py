"""A record of each Snakemake that runs in this directory, with a ticket for each study that it works on.

A job on a node reads its study's ticket in place of the config. It thus plans nothing, and cannot come to
other names than the head did. The records also show what a live run is using, and whose lock is abandoned.
"""

import os
import pickle
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lwlab.pipeline.snakemake_state import Locks
from lwlab.plan.study_plan import StudyJobs
from lwlab.store.processes import hold_for_life, is_alive, is_let_go, signature

VARIABLE = "LWLAB_RUN"
"""The environment variable that tells a job which record is its head's."""

_RECORDS = Path(".snakemake/lwlab-runs")


@dataclass(frozen=True)
class Record:
    name: str

    @classmethod
    def own(cls) -> "Record":
        return cls(signature())

    @classmethod
    def of_head(cls) -> "Record":
        return cls(os.environ.get(VARIABLE, "unknown"))

    @property
    def folder(self) -> Path:
        return _RECORDS / self.name

    @property
    def others(self) -> list["Record"]:
        return [Record(path.name) for path in sorted(_RECORDS.glob("*@*")) if path.name != self.name]

    @property
    def has_ended(self) -> bool:
        if (self.folder / "ended").exists():
            return True
        alive = is_alive(self.name)
        return is_let_go(self.folder / "life") if alive is None else not alive

    def show_life(self) -> None:
        """Hold a lock for life, which shows this run's death even after the machine has changed its name."""
        hold_for_life(self.folder / "life")

    def sign_in(self, results: Path) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "ended").unlink(missing_ok=True)
        (self.folder / "results").write_bytes(bytes(results))

    @property
    def results(self) -> Path:
        return Path(os.fsdecode((self.folder / "results").read_bytes()))

    def issue_ticket(self, jobs: StudyJobs) -> None:
        partial = self.folder / "partial"
        partial.write_bytes(pickle.dumps(jobs))
        partial.replace(self.folder / f"{jobs.task.name}.ticket")

    def ticket(self, study: str) -> StudyJobs | None:
        try:
            return pickle.loads((self.folder / f"{study}.ticket").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None

    def void_tickets(self, studies: Iterable[str]) -> list[str]:
        """Stop the jobs of these studies that are still to start. Returns the studies that had a ticket."""
        held = [study for study in studies if (self.folder / f"{study}.ticket").exists()]
        for study in held:
            (self.folder / f"{study}.ticket").unlink(missing_ok=True)
        if not any(self.folder.glob("*.ticket")):
            self.remove()
        return held

    def mark_ended(self) -> None:
        if not any(self.folder.glob("*.ticket")):
            self.remove()
        with suppress(OSError):
            (self.folder / "ended").touch()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.unlink()  # Release d37f591 left a plain file.


def release_abandoned_lock(own: Record, locks: Locks) -> None:
    """Unlock the directory if every run that may hold the lock has died on this machine.

    A run on another machine cannot be seen to be dead, so its lock stays until `snakemake --unlock`. Once
    there is no lock, it has ended.
    """
    suspects = [record for record in own.others if not (record.folder / "ended").exists()]
    if suspects and all(record.has_ended for record in suspects):
        locks.release()
    if suspects and not locks.are_held():
        for record in suspects:
            if not is_alive(record.name):
                record.mark_ended()
