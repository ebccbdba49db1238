"""The Snakefile's side of a run: read the config, plan, and have damaged outputs made again."""

import re
import shlex
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from lwlab.config.mistakes import ConfigError
from lwlab.config.top_level import Config
from lwlab.kinds import KINDS
from lwlab.pipeline.locks import release_if_abandoned
from lwlab.plan.estimates import scheme_orders
from lwlab.plan.study_plan import StudyPlan, plan_studies
from lwlab.store.provenance import digest

_ALWAYS_NEW = Path(".snakemake/output-is-damaged-or-stale")


def start(workflow: Any, default_config: str) -> tuple[Config, dict[str, StudyPlan]]:
    """The config and the plan of each study. A mistake ends the run with its message alone.

    Snakemake has parsed the `--configfile` files already, but it merges their studies and lets a repeated
    key pass, so they are read again here.
    """
    given = [Path(file) for file in workflow.config_settings.configfiles]
    candidates = [Path(default_config), Path(str(workflow.main_snakefile)).parent / default_config]
    default = [path for path in candidates if path.exists()][:1]
    try:
        config = Config.load(default + given or candidates[:1], KINDS, workflow.config_settings.config)
        plans = plan_studies(config)
    except ConfigError as error:
        sys.exit(f"Error in the config:\n{error}")

    _shield_interpreter()
    if workflow.is_main_process:
        release_if_abandoned()
        for warning in config.warnings:
            logger.warning(f"Warning: {warning}")
        if any(plan.to_remake for plan in plans.values()):
            _ALWAYS_NEW.write_text(f"{time.time()}\n")
        for name, plan in plans.items():
            for message in plan.damaged.values():
                logger.warning(f"{message}. It is not used.")
            for line in scheme_orders(plan.task.study) if plan.pending else ():
                logger.info(f"Study {name}: {line}")
    return config, plans


def _shield_interpreter() -> None:
    """Snakemake puts `sys.executable` into shell commands unquoted. If that would fail, use a launcher."""
    if (quoted := shlex.quote(sys.executable)) == sys.executable:
        return
    launcher = Path(f".snakemake/python-{digest(sys.executable)}")
    if not launcher.exists():
        launcher.parent.mkdir(exist_ok=True)
        launcher.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n')
    launcher.chmod(0o755)
    sys.executable = str(launcher)


def remake_trigger(plan: StudyPlan, output: str) -> list[Path]:
    """An input for an output that exists and must be made again: a file newer than it, else nothing."""
    return [_ALWAYS_NEW] if plan.folder / output in plan.to_remake and _ALWAYS_NEW.exists() else []


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"
