"""The `lwlab` command. Running a workflow is Snakemake's job."""

import argparse
import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from lwlab.installation import init_project
from lwlab.sweep.config import Config
from lwlab.sweep.plan import plan_studies
from lwlab.sweep.reading import ConfigError
from lwlab.sweep.summary import describe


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
            print(describe(plan_studies(Config.load([options.config]))))
        else:
            print(json.dumps(Config.model_json_schema(), indent=2))
    except (ConfigError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return 0
