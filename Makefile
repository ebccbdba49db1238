PYTHON ?= python3
CORES ?= all
ARGS ?=

export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all test test-cluster lint report prune bench schema

all: .venv/ready
	.venv/bin/snakemake --cores $(CORES) $(ARGS)

test: .venv/ready
	.venv/bin/pytest -n auto --maxprocesses 4 --dist worksteal

test-cluster: .venv/ready
	.venv/bin/pytest -m cluster tests/workflow/test_cluster.py

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

report: all
	.venv/bin/snakemake --report results/report.html $(ARGS)

prune: .venv/ready
	.venv/bin/snakemake prune --cores 1 $(ARGS)

bench: .venv/ready .venv-peers/ready
	.venv/bin/python benchmarks/run.py $(ARGS)

schema: .venv/ready
	.venv/bin/lwlab schema > workflow/config.schema.json

# pip compiles bytecode as it installs, which makes every job start three times sooner.
.venv/ready: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --no-deps --requirement requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	.venv/bin/python -m compileall -q src
	touch $@

.venv-peers/ready: benchmarks/peers.lock
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --no-deps --requirement $<
	touch $@
