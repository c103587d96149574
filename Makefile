PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Passed on to the command, as in `make run ARGS="--port 8080"` or `make test ARGS="-k ranking"`.
ARGS ?=
BENCHMARKS ?= $(basename $(notdir $(wildcard tests/benchmarks/bench_*.py)))

SOURCES := openastro $(wildcard *_app) templates
# Where most tests need no service. `--fast` leaves out those among them that do.
FAST_TESTS := tests/sky tests/core/test_tables.py tests/alerts_app/sources tests/client/test_config.py \
	tests/client/test_sky.py tests/observations_app/pipeline/test_header.py tests/release/test_names.py

.PHONY: run dev demo test test-fast coverage lint bench pins

run: $(VENV)/base.installed
	@exec $(BIN)/openastro up $(ARGS)

dev: $(VENV)/base.installed $(VENV)/dev.installed
	@exec $(BIN)/watchfiles --sigint-timeout 30 "$(BIN)/openastro up $(ARGS)" $(SOURCES)

demo: $(VENV)/base.installed $(VENV)/demo.installed
	@exec $(BIN)/openastro demo $(ARGS)

test: $(VENV)/base.installed $(VENV)/dev.installed
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

test-fast: $(VENV)/base.installed $(VENV)/dev.installed
	$(BIN)/python -m pytest -q -n 2 --fast $(FAST_TESTS) $(ARGS)

coverage: $(VENV)/base.installed $(VENV)/dev.installed
	$(BIN)/python -m pytest -n 2 --dist loadfile --cov --cov-report=term:skip-covered --cov-report=html $(ARGS)

lint: $(VENV)/base.installed $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/openastro makemigrations --check --dry-run

# Every benchmark runs, even after one has failed.
bench: $(VENV)/base.installed $(VENV)/dev.installed
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

# Pins what pyproject.toml asks for. ARGS=--upgrade moves the existing pins too.
COMPILE = $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-python-downloads \
	--no-header --no-annotate
pins: $(VENV)/base.installed $(VENV)/dev.installed
	$(COMPILE) $(ARGS) pyproject.toml --extra demo --group dev -o requirements/dev.txt
	$(COMPILE) pyproject.toml --extra demo -c requirements/dev.txt -o requirements/demo.txt
	$(COMPILE) pyproject.toml -c requirements/dev.txt -o requirements/base.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "OpenAstro needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/base.installed: requirements/base.txt pyproject.toml | $(BIN)/pip
	@echo "Installing the server into $(VENV). The first time takes a few minutes." >&2
	$(BIN)/pip install --quiet --no-deps -r requirements/base.txt -e .
	@touch $@

$(VENV)/%.installed: requirements/%.txt client/pyproject.toml | $(VENV)/base.installed
	$(BIN)/pip install --quiet --no-deps -r $< -e ./client
	@touch $@
