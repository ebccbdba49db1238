"""The `lwlab` command. Running a workflow is Snakemake's job."""

import argparse
import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from lwlab.config.mistakes import ConfigError
from lwlab.config.top_level import Config, json_schema
from lwlab.installation import init_project
from lwlab.kinds import KINDS
from lwlab.plan.estimates import describe
from lwlab.plan.study_plan import plan_studies


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="lwlab", description="Set up and check lwlab studies.")
    parser.add_argument("--version", action="version", version=version("lwlab"))
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="start a project: a Snakefile, a config and a Slurm profile")
    init.add_argument("folder", metavar="DIR", type=Path)
    check = commands.add_parser("check", help="validate a config and estimate the work that is left")
    check.add_argument("config", metavar="CONFIG", type=Path, nargs="?", default=Path("config.yaml"))
    commands.add_parser("schema", help="print the JSON schema of a config")
    options = parser.parse_args(arguments)

    try:
        if options.command == "init":
            print(*(f"wrote {path}" for path in init_project(options.folder)), sep="\n")
            print(f"Now run 'snakemake --cores 2' in {options.folder}")
        elif options.command == "check":
            config = Config.load([options.config], KINDS)
            for warning in config.warnings:
                print(f"Warning: {warning}", file=sys.stderr)
            print(describe(plan_studies(config)))
        else:
            print(json.dumps(json_schema(KINDS), indent=2))
    except (ConfigError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return 0
