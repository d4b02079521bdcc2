# Every target sets up what it needs. The only prerequisites are Python 3.11 or later and make.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo test test-slow lint artifacts bench snapshot fuzz slither mutate constraints

demo: .venv/.runtime
	$(BIN)/privacy-marvel demo

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tools.solhint

# Keys are made again only for a scheme whose constraints changed.
artifacts: .venv/.runtime
	$(BIN)/python -m tools.artifacts circuits
	$(BIN)/python -m tools.artifacts contracts

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(SECTIONS)

snapshot: .venv/.dev
	$(BIN)/python -m benchmarks.snapshot --update

fuzz: .venv/.dev
	$(BIN)/python -m tools.fuzz

slither: .venv/.dev
	$(BIN)/python -m tools.slither

mutate: .venv/.dev
	$(BIN)/python -m tools.mutate_circuit
	$(BIN)/python -m tools.mutate_contracts

# Pins what pyproject.toml gained, and keeps the pins that still hold.
constraints: .venv/.dev
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.runtime
