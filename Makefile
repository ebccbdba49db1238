# The versions that requirements.lock has wheels for, and that the tests have passed on.
IS_SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name $(IS_SUPPORTED) 2>/dev/null && echo $$name && exit; done; echo python3)
CORES ?= all
ARGS ?=
IN_PARALLEL = -n auto --maxprocesses 4 --maxschedchunk 1

export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all test test-slow test-cluster test-bounds crosscheck lint report prune bench schema

all: .venv/ready
	.venv/bin/snakemake --cores $(CORES) $(ARGS)

test: .venv/ready
	.venv/bin/pytest $(IN_PARALLEL)

test-slow: .venv/ready
	.venv/bin/pytest $(IN_PARALLEL) -m "slow and not crosscheck"

test-cluster: .venv/ready
	.venv/bin/pytest -m cluster tests/workflow/test_cluster.py

# The tests with the lowest, then the highest, versions that pyproject.toml allows.
test-bounds: .venv/ready
	.venv/bin/python -m pip install --quiet --upgrade --target .venv-uv uv
	for end in lowest-direct highest; do \
		.venv-uv/bin/uv venv --quiet --clear --python .venv/bin/python .venv-$$end && \
		.venv-uv/bin/uv pip install --quiet --compile-bytecode --python .venv-$$end --resolution $$end --editable '.[dev]' && \
		.venv-$$end/bin/pytest $(IN_PARALLEL) || exit; done

crosscheck: .venv/ready
	OPENBLAS_NUM_THREADS=1 .venv/bin/python tests/crosscheck.py $(ARGS)
	$(if $(ARGS),,.venv/bin/pytest $(IN_PARALLEL) -m crosscheck)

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

# Bytecode makes every job start three times sooner. pip would compile it on one core.
.venv/ready: requirements.lock pyproject.toml
	@$(PYTHON) $(IS_SUPPORTED) || { echo "lwlab needs Python 3.11, 3.12 or 3.13, not $$($(PYTHON) --version)." \
		"Install one, and run: make PYTHON=/path/to/python3.13" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --no-deps --no-compile --requirement requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	.venv/bin/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib src || true
	.venv/bin/lwlab compile
	touch $@

.venv-peers/ready: benchmarks/peers.lock
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --no-deps --requirement $<
	touch $@
