# Every target sets up what it needs. The only prerequisites are Python 3.11 or later and make.
PYTHON ?= python3
BIN := .venv/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
UV = $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt
# uv saves minutes, but does not read pip's settings, such as a mirror; so pip stands behind it.
install = $(PIP) uv && { $(UV) $(1) || $(PIP) $(1); }
TORCH := .venv-torch/bin/python
PYTEST := $(BIN)/python -m pytest -n 3 --dist loadgroup --no-loadscope-reorder
# The tests start hundreds of processes, each of which would compile the library again.
unexport PYTHONDONTWRITEBYTECODE
# The tests use the native prover where it can be built.
NATIVE := $(shell cargo --version 2>/dev/null | awk -F'[ .]' '$$2 > 1 || $$3 >= 89 { print ".venv/.native" }')
RUST := native/pyproject.toml native/Cargo.lock $(wildcard native/*.pyi) \
	$(shell find native -name target -prune -o -name '*.rs' -print -o -name Cargo.toml -print)
CARGO := PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1 cargo

.PHONY: native native-lint native-test native-fuzz geth
.PHONY: test-torch mnist bench-learning
.PHONY: demo test test-slow test-long lint artifacts bench snapshot fuzz slither mutate constraints

demo: .venv/.runtime
	$(BIN)/privacy-marvel demo

test: .venv/.dev $(NATIVE)
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev $(NATIVE)
	$(PYTEST) -n 4 -m "slow and not long"

test-long: .venv/.dev $(NATIVE)
	$(PYTEST) -m long

# PyTorch takes gigabytes, so it has an environment of its own.
test-torch mnist bench-learning: export FLWR_TELEMETRY_ENABLED = 0

test-torch: .venv-torch/.ready
	$(TORCH) -m pytest tests/federated/pytorch

mnist: .venv-torch/.ready
	$(TORCH) examples/federated_mnist.py --plot federated_mnist.png $(OPTIONS)

bench-learning: .venv-torch/.ready
	missed=0; for name in $(or $(SECTIONS),accuracy tricks cost); do \
		$(TORCH) -m benchmarks.learning_$$name || missed=1; done; exit $$missed

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tools.solhint

# For tests/nodes. It needs Go, and takes minutes the first time.
geth: .venv/.runtime
	$(BIN)/python -m tools.geth

native: .venv/.native

native-lint:
	cd native && cargo fmt --all --check
	cd native && $(CARGO) clippy --locked --release --workspace --all-targets -- -D warnings

native-test:
	cd native && $(CARGO) test --locked --release

native-fuzz:
	cd native && FUZZ_INPUTS=5000000 FUZZ_SEED=$(or $(SEED),2) $(CARGO) test --locked --release -- fuzzed

# Keys are made again only for a scheme whose constraints changed.
artifacts: .venv/.runtime
	$(BIN)/python -m tools.artifacts circuits
	$(BIN)/python -m tools.artifacts contracts

bench: .venv/.dev $(NATIVE)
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
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra torch --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

$(BIN)/python $(TORCH):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=) || { rm -f $@; exit 1; }

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,-e .)
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,-e '.[dev]')
	@touch $@ .venv/.runtime

.venv-torch/.ready: BIN := .venv-torch/bin
.venv-torch/.ready: pyproject.toml constraints.txt | $(TORCH)
	$(call install,-e '.[torch]' psutil pytest pytest-xdist)
	@touch $@

.venv/.native: Makefile $(RUST) | .venv/.runtime
	@test -n "$(NATIVE)" || { echo "The native prover needs Rust 1.89 or later: see docs/native.md."; exit 1; }
	$(call install,maturin)
	rm -rf native/target/dist
	cd native && "$(CURDIR)/$(BIN)/maturin" build --release --quiet --out target/dist --interpreter "$(CURDIR)/$(BIN)/python"
	$(PIP) --force-reinstall --no-index native/target/dist/*.whl
	@touch $@
