"""The rules' view of the studies, in the Snakemake that the user started."""

import atexit
import os
import re
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from lwlab.config.top_level import Config
from lwlab.pipeline import records
from lwlab.pipeline.outcomes import closing_lines
from lwlab.pipeline.records import Record
from lwlab.plan.estimates import describe, method_orders
from lwlab.plan.method_checks import has_own_functions
from lwlab.plan.study_plan import StudyJobs, StudyPlan
from lwlab.store import ownership
from lwlab.store.processes import is_alive

ALWAYS_NEW = Path(".snakemake/output-is-damaged-or-stale")
"""An input of each output that exists and must be made again."""


class Head:
    def __init__(self, workflow: Any, config: Config, plans: dict[str, StudyPlan]) -> None:
        self._workflow, self.plans, self.results = workflow, plans, config.results
        self._record = Record.own()
        self._has_begun = False
        self._old_figures: set[Path] = set()

        # Snakemake finds what to delete by following the DAG, so what earlier configs left must be in it.
        is_deleting = any(len(word) > 9 and "--delete-all-output".startswith(word) for word in sys.argv)
        self._jobs = {name: plan.jobs(with_leftovers=is_deleting) for name, plan in plans.items()}
        self.targets = {name: list(map(str, jobs.targets)) for name, jobs in self._jobs.items()}
        if is_deleting:
            self._before_deleting()

        self._report_findings(config)
        ALWAYS_NEW.parent.mkdir(exist_ok=True)
        if any(jobs.to_remake for jobs in self._jobs.values()):
            ALWAYS_NEW.write_text(f"{time.time()}\n")
        if not workflow.output_settings.dryrun:
            self._sign_in()

    def jobs(self, study: str) -> StudyJobs:
        return self._jobs[study]

    def pattern(self, file: str = "sweep.zarr") -> str:
        """A wildcard constraint: the studies that have this target."""
        return _one_of(name for name, jobs in self._jobs.items() if jobs.folder / file in jobs.targets)

    def batch_pattern(self) -> str:
        return _one_of(name for jobs in self._jobs.values() for name in jobs.batches)

    def _report_findings(self, config: Config) -> None:
        for warning in config.warnings:
            logger.warning(f"Warning: {warning}")
        for name, plan in self.plans.items():
            for message in plan.damaged.values():
                logger.warning(f"{message}. It is not used.")
            for line in (
                method_orders(plan.points) if plan.pending and has_own_functions(plan.task.study) else ()
            ):
                logger.info(f"Study {name}: {line}")
        # The logger shows these if Snakemake finds that there is nothing to do, or that this is a dry run.
        logger.info("", extra={"lwlab_outcomes": self.closing_lines, "lwlab_estimates": self._estimates})

    def _estimates(self) -> str:
        pending = {name: plan for name, plan in self.plans.items() if plan.pending}
        wanted = {name: pending[name] for name in self._studies(self._workflow.dag.jobs) if name in pending}
        return describe(wanted) if wanted else ""

    def _sign_in(self) -> None:
        self._record.sign_in(self.results)
        atexit.register(self._sign_out, Path.cwd())
        records.release_abandoned_lock(self._record)
        os.environ[records.VARIABLE] = self._record.name
        self._workflow.register_envvars(records.VARIABLE)
        # On an interrupt Snakemake cancels its jobs. A hang-up would kill it and leave them in the queue.
        if (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
        ):
            signal.signal(signal.SIGHUP, signal.default_int_handler)

    def _sign_out(self, directory: Path) -> None:
        if not (self._has_begun and self._workflow.remote_execution_settings.immediate_submit):
            shutil.rmtree(directory / self._record.folder, ignore_errors=True)

    def _studies(self, jobs: Iterable[Any]) -> list[str]:
        named = {job.wildcards_dict.get("study") for job in jobs}
        return [name for name in self.plans if name in named]

    def begin(self) -> None:
        """Once Snakemake knows its jobs and holds the lock, and before the first one starts."""
        if self._has_begun:
            return
        self._has_begun = True
        jobs = [job for job in self._workflow.dag.needrun_jobs() if "study" in job.wildcards_dict]
        outputs, studies = [Path(path) for job in jobs for path in job.output], self._studies(jobs)
        logs = [Path(path) for job in jobs for path in job.log]
        _stop_for([*_users_files(outputs), *filter(ownership.is_users_log, logs)])
        self._old_figures = {path for path in outputs if path.name == "figures"}

        stale = [path for name in studies for path in self.plans[name].stale_tables]
        _keep_edits([*outputs, *stale])
        for path in stale:
            path.unlink()

        self._record.sign_in(self.results)
        self._replace_ended_runs(studies)
        for name in studies:
            self._record.issue_ticket(self._jobs[name])

    def _replace_ended_runs(self, studies: list[str]) -> None:
        for other in self._record.others:
            if other.has_ended and not is_alive(other.name) and (held := other.void_tickets(studies)):
                logger.warning(
                    f"An earlier run of {', '.join(held)} ended without stopping its jobs. Queued ones "
                    "will stop as they start. Running ones do no harm, but their work is done twice."
                )

    def make_way(self, outputs: list[Path]) -> None:
        """Snakemake is about to delete these. A file may have been added to them since the run began."""
        if self._workflow.scheduler is None or self._workflow.dryrun or self._workflow.touch:
            return
        self.begin()
        for folder in self._old_figures.intersection(outputs):
            _stop_for(_users_files([folder]))
            _keep_edits([folder])
            self._old_figures.remove(folder)
            shutil.rmtree(folder, ignore_errors=True)  # Now, so that none is added while the job is queued.

    def _before_deleting(self) -> None:
        outputs = [path for jobs in self._jobs.values() for path in (*jobs.targets, *jobs.stores)]
        _stop_for(_users_files(outputs))
        if not self._workflow.output_settings.dryrun:
            if live := [other for other in self._record.others if is_alive(other.name)]:
                sys.exit(
                    f"Nothing was deleted: process {live[0].name.split('@')[0]} is running here; let it end."
                )
            _keep_edits(outputs)

    def closing_lines(self) -> str:
        return closing_lines(
            self.results, [self._jobs[name] for name in self._studies(self._workflow.dag.jobs)]
        )


def _users_files(outputs: Iterable[Path]) -> list[Path]:
    return [file for output in outputs for file in ownership.users_files(output)]


def _stop_for(files: list[Path]) -> None:
    if files:
        listing = "".join(f"\n  {file}" for file in files[:10]) + f"\n  and {len(files) - 10} more" * (
            len(files) > 10
        )
        fix = "Move them, or set 'results' to another folder."
        message = f"This would delete files that lwlab did not write:{listing}\n{fix}"
        logger.error(message)
        sys.exit(1)


def _keep_edits(outputs: Iterable[Path]) -> None:
    for output in outputs:
        for copy in ownership.keep_if_edited(output) if output.suffix != ".zarr" else ():
            logger.warning(f"{output} was edited after lwlab wrote it. The edited file is kept as {copy}.")


def _one_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, names)) or "(?!)"
