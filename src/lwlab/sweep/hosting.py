"""The Snakefile's side of a run: read the config, plan, and adjust Snakemake's rerun rules."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import RerunTrigger

from lwlab.sweep.config import Config
from lwlab.sweep.plan import StudyPlan, plan_studies
from lwlab.sweep.reading import ConfigError
from lwlab.sweep.summary import scheme_orders


def start(workflow: Any, default_config: str) -> tuple[Config, dict[str, StudyPlan]]:
    """The config and the plan of each study. A mistake ends the run with its message alone.

    Snakemake has parsed the `--configfile` files already, but it merges their studies and lets a repeated
    key pass, so they are read again here.
    """
    given = [Path(file) for file in workflow.config_settings.configfiles]
    candidates = [Path(default_config), Path(str(workflow.main_snakefile)).parent / default_config]
    default = [path for path in candidates if path.exists()][:1]
    try:
        config = Config.load(default + given or candidates[:1], workflow.config_settings.config)
        plans = plan_studies(config)
        if workflow.is_main_process and workflow.dag_settings is not None:
            _adjust_reruns(workflow.dag_settings, plans)
    except ConfigError as error:
        sys.exit(f"Error in the config:\n{error}")
    return config, plans


def _adjust_reruns(settings: Any, plans: dict[str, StudyPlan]) -> None:
    # Set here and not in a profile, so that they hold however and wherever Snakemake is started.
    # The digests stand in for the code trigger, which would recompute after a mere `touch` of a script.
    settings.rerun_triggers = frozenset(settings.rerun_triggers) - {
        RerunTrigger.CODE,
        RerunTrigger.SOFTWARE_ENV,
    }
    settings.force_incomplete = True

    targets = {str(target) for target in settings.targets} or {"all"}
    for name, plan in plans.items():
        if targets & {"all", name}:
            settings.forcerun = frozenset({*settings.forcerun, *plan.to_remake()})
        for message in plan.damaged.values():
            logger.warning(f"{message}. Its points are not taken from it.")
        for line in scheme_orders(plan.task.study) if plan.pending else ():
            logger.info(f"Study {name}: {line}")


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"
