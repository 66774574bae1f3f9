# Needs only Python 3.11 or later, and make. Everything else is installed into .venv*.

PYTHON ?= python3
CORES ?= all
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile

# Python compiles a module when it is first imported, and most of those installed never are.
unexport PYTHONDONTWRITEBYTECODE
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export NUMBA_NUM_THREADS := 1
export ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS := 1

.PHONY: help install demo test lint format test-slurm test-lowest test-newest bench validate outline docs lock clean

help:  ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 12

install: $(VENV)/.runtime  ## Make the pinned environment in .venv

demo: $(VENV)/.runtime  ## Run every analysis on a simulated cohort
	$(BIN)/hippobayes demo results/demo --cores $(CORES)

test: lint  ## Lint, check types, and run the tests
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev  ## Check style, types, import layers and the workflow
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --config output=.cache/lint
	$(BIN)/lint-imports
	$(BIN)/mypy

format: $(VENV)/.dev  ## Format the code and the rules
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/snakefmt Snakefile workflow

test-slurm: $(VENV)/.dev  ## As root: start a one-node SLURM, run a small cohort on it, stop it
	tests/slurm/with-slurm $(BIN)/pytest tests/slurm $(ARGS)

TEST_TOOLS := bids-validator-deno cvxpy grimp hypothesis pybids pytest simpleitk
NEWEST ?= python3.14

test-lowest: .venv-uv/.peer  ## Install a wheel with the lowest versions that it allows, and test that
	.venv-uv/bin/uv build --quiet --wheel --out-dir .cache/wheel
	.venv-uv/bin/uv venv --quiet --clear --python $(PYTHON) .venv-lowest
	.venv-uv/bin/uv pip compile --quiet --resolution lowest-direct -o .venv-lowest/pins pyproject.toml
	.venv-uv/bin/uv pip install --quiet -p .venv-lowest -c .venv-lowest/pins .cache/wheel/*.whl $(TEST_TOOLS)
	INSTALLED=1 .venv-lowest/bin/pytest $(ARGS)

test-newest: .venv-uv/.peer  ## Install HEAD from its git URL on the Python NEWEST, unpinned, and test that
	.venv-uv/bin/uv venv --quiet --clear --python $(NEWEST) .venv-newest
	.venv-uv/bin/uv pip install --quiet -p .venv-newest "git+file://$(CURDIR)" $(TEST_TOOLS)
	INSTALLED=1 .venv-newest/bin/pytest $(ARGS)

PEER_mesh := samseg
PEER_scan := samseg
PEER_registration := elastix
PEER_tv := nilearn
PEER := $(PEER_$(NAME))
BENCHMARKS := $(basename $(notdir $(shell grep -l 'ratio ' benchmarks/*.py)))

ifeq ($(MAKECMDGOALS),bench)
ifeq ($(filter $(NAME),$(BENCHMARKS)),)
$(error use make bench NAME=x, where x is one of: $(BENCHMARKS))
endif
endif

bench: $(VENV)/.dev $(PEER:%=.venv-%/.peer)  ## Run the benchmark NAME against its peer
	@$(PEER:%=PEER_PYTHON="$(CURDIR)/.venv-%/bin/python") $(BIN)/python -m benchmarks.$(NAME) $(ARGS)

validate: $(VENV)/.dev  ## The long accuracy checks on ../shared/data
	$(BIN)/python -m validation $(ARGS)

DATA ?= ../shared/data

outline: .venv-training/.peer  ## Train resources/outline.npz again, from the crops and anatomies in DATA
	PYTHONPATH=src .venv-training/bin/python -m recipes.outline $(DATA) $(ARGS)

docs: $(VENV)/.runtime  ## Refresh the table of settings from the schemas
	$(BIN)/python -m hippobayes.pipeline.plan.reference docs/configuration.md

lock: $(VENV)/.runtime  ## Pin the dependencies again; ARGS=--upgrade moves them forward
	$(BIN)/python $(INSTALL) uv
	$(BIN)/python envs/lock.py $(ARGS)

clean:  ## Remove the environments and the demo's results
	rm -rf .venv .venv-* results/demo

$(VENV)/.runtime: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) --no-deps -r envs/requirements.txt
	$(BIN)/python $(INSTALL) --no-deps -e .
	@touch $@

$(VENV)/.dev: envs/requirements-dev.txt $(VENV)/.runtime
	$(BIN)/python $(INSTALL) --no-deps -r envs/requirements-dev.txt
	@touch $@

.venv-%/.peer: envs/peer-%.txt
	$(PYTHON) -m venv --clear .venv-$*
	.venv-$*/bin/python $(INSTALL) -r $<
	@touch $@
