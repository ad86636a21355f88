PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install
INSTALLED := .venv/.installed
PYTEST_IN_PARALLEL := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: help install demo test lint format protos compile bench e2e chaos installs

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9]+:.*## / {printf "  %-8s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

install: $(INSTALLED) ## Create .venv with tieline and the test dependencies

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --quiet --editable '.[dev]'
	@touch $@

demo: install ## Start the services, trade two markets, and stop
	$(BIN)/tieline demo

test: install ## Run the tests against real services, and the engine's again uncompiled
	$(PYTEST_IN_PARALLEL)
	TIELINE_PURE_PYTHON=1 $(PYTEST_IN_PARALLEL) tests/exchange

e2e: install ## Build the images, and test the compose file in containers
	$(BIN)/python -m e2e

chaos: install ## Simulated, planted and real faults; ARGS="--seeds 10000 --faults 200" for all
	$(BIN)/python -m chaos $(ARGS)

installs: ## Run the demo from the wheel, the source package and git; ONLY=wheel tries one
	PYTHON=$(PYTHON) scripts/try_installs.sh $(ONLY)

lint: install ## Check style, types, imports, protos and generated stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	$(BIN)/python scripts/generate_stubs.py --check

format: install ## Format the code and the protos
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/buf format --write

protos: install ## Regenerate the gRPC stubs and docs/reference.md
	$(BIN)/python scripts/generate_stubs.py

compile: install ## Compile the engine again, after a change to it
	$(BIN)/python scripts/compile_engine.py

bench: install ## Measure speed and memory beside peers; ONLY=engine runs one part
	$(BIN)/pip install --quiet matplotlib numba # without which pandapower is far slower
	$(BIN)/python -m benchmarks $(ONLY)
