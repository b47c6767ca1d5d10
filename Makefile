PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test quick lint wheel-check bench robustness measured docs reference pictures samples

run: $(VENV)/.prepared
	$(BIN)/kazr serve

# Three processes keep two cores busy, since a browser test often waits.
test: $(VENV)/.installed
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

# The library without its slowest tests, for use while editing.
quick: $(VENV)/.installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/core tests/releases -m "not slow"

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Installs the wheel with the lowest versions that pyproject.toml allows, and the git repository
# with the newest, each into a clean environment, and uses them.
wheel-check: $(VENV)/.installed
	$(BIN)/pytest tests/shipping/installs.py

bench: $(VENV)/.installed
	$(BIN)/pip install --quiet --group benchmark
	$(BIN)/python -m benchmarks.speed

robustness: $(VENV)/.installed
	$(BIN)/python -m benchmarks.robustness

measured: $(VENV)/.installed
	$(BIN)/pip install --quiet --group measured
	$(BIN)/python -m benchmarks.measured

# The manual as a site. A broken link fails.
docs: $(VENV)/.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

reference: $(VENV)/.installed
	$(BIN)/python -m docs.make_reference

pictures: $(VENV)/.installed
	$(BIN)/python -m docs.make_figures
	$(BIN)/python -m docs.make_pictures

samples: $(VENV)/.installed
	mkdir -p build
	$(BIN)/kazr simulate rain --start-minute 27 --minutes 0.75 -o data_samples/simulated-rain.nc --truth build/truth.nc
	$(BIN)/kazr simulate mixed-phase --start-minute 55 --minutes 1 -o data_samples/simulated-mixed-phase.nc --truth build/truth.nc

# What running needs. rpgpy reads RPG's binary files; where it has no wheel it needs a C compiler.
$(VENV)/.runs: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --editable ".[rpg]" || { \
		$(BIN)/pip install --editable . && echo "rpgpy could not be installed, so LV0 files cannot be read."; }
	$(BIN)/python -m compileall -q app kazr_core  # as pip does for any other install
	touch $@

$(VENV)/.prepared: $(VENV)/.runs
	-$(BIN)/kazr prepare
	touch $@

# And what the tests and the checks need.
$(VENV)/.installed: $(VENV)/.runs
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/pip install --editable ".[dev]"
	touch $@
