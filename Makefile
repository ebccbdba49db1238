# The versions that requirements.lock has wheels for, and that the tests have passed on.
IS_SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name $(IS_SUPPORTED) 2>/dev/null && echo $$name && exit; done; echo python3)
VENV ?= .venv
CORES ?= all
ARGS ?=
IN_PARALLEL = -n auto --maxprocesses 4 --maxschedchunk 1

export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: all test test-slow test-python test-arrays test-cluster test-bounds crosscheck lint report prune bench schema

all: $(VENV)/ready
	$(VENV)/bin/snakemake --cores $(CORES) $(ARGS)

test: $(VENV)/ready
	$(VENV)/bin/pytest $(IN_PARALLEL)

test-slow: $(VENV)/ready
	$(VENV)/bin/pytest $(IN_PARALLEL) -m "slow and not crosscheck"

# What depends most on the version of Python: make test-python PYTHON=python3.13 VENV=.venv-3.13
test-python: $(VENV)/ready
	results=$$(mktemp -d) && $(VENV)/bin/snakemake paper --cores $(CORES) --config results=$$results && rm -r $$results
	$(VENV)/bin/pytest $(IN_PARALLEL) tests/user_code/scripts tests/user_code/process
	$(VENV)/bin/pytest $(IN_PARALLEL) -m slow tests/user_code/process/test_guard.py::TestPythonsOwnFunctions

# JAX and PyTorch are large, and only these tests need them.
test-arrays: $(VENV)/ready
	test -d .venv-arrays/torch || $(VENV)/bin/python -m pip install --quiet --no-compile --target .venv-arrays \
		--constraint requirements.lock jax==0.10.2 torch==2.13.0
	PYTHONPATH=$(abspath .venv-arrays) $(VENV)/bin/pytest -m arrays tests/user_code/scripts

test-cluster: $(VENV)/ready
	$(VENV)/bin/pytest -m cluster tests/pipeline/test_cluster.py

# The tests with the lowest, then the highest, versions that pyproject.toml allows.
test-bounds: $(VENV)/ready
	$(VENV)/bin/python -m pip install --quiet --upgrade --target .venv-uv uv
	for end in lowest-direct highest; do \
		.venv-uv/bin/uv venv --quiet --clear --python $(VENV)/bin/python .venv-$$end && \
		.venv-uv/bin/uv pip install --quiet --compile-bytecode --python .venv-$$end --resolution $$end --editable '.[dev]' && \
		.venv-$$end/bin/pytest $(IN_PARALLEL) || exit; done

crosscheck: $(VENV)/ready
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(VENV)/bin/python tests/judges/crosscheck.py $(ARGS)
	$(if $(ARGS),,OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python tests/judges/script_crosscheck.py)
	$(if $(ARGS),,OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(VENV)/bin/python tests/judges/proof_crosscheck.py)
	$(if $(ARGS),,$(VENV)/bin/pytest $(IN_PARALLEL) -m crosscheck)

lint: $(VENV)/ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache
	$(VENV)/bin/snakefmt --check Snakefile workflow
	$(VENV)/bin/snakemake --lint

report: all
	$(VENV)/bin/snakemake --report results/report.html $(ARGS)

prune: $(VENV)/ready
	$(VENV)/bin/snakemake prune --cores 1 $(ARGS)

bench: $(VENV)/ready .venv-peers/ready
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

schema: $(VENV)/ready
	$(VENV)/bin/lwlab schema > workflow/config.schema.json

# Bytecode makes every job start three times sooner. pip would compile it on one core.
$(VENV)/ready: requirements.lock pyproject.toml
	@$(PYTHON) $(IS_SUPPORTED) || { echo "lwlab needs Python 3.11, 3.12 or 3.13, not $$($(PYTHON) --version)." \
		"Install one, and run: make PYTHON=/path/to/python3.13" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --no-deps --no-compile --requirement requirements.lock
	$(VENV)/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(VENV)/bin/python -m compileall -qq -j 0 -x '/tests?/' $(VENV)/lib src || true
	$(VENV)/bin/lwlab compile
	touch $@

.venv-peers/ready: benchmarks/peers.lock
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --no-deps --requirement $<
	touch $@
