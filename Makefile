# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGE_FILES := $(shell find agents app experiments inputs optim sim -type f ! -name '*.pyc')
SHORT_TESTS := tests/app/test_commands.py tests/optim/test_solver.py tests/readers/test_layouts.py

.PHONY: demo test lint bench findings measurements lowest

demo: $(VENV)/.runs
	$(BIN)/parkwatt run --explain --hindsight

test: $(VENV)/.dev
	$(BIN)/pytest -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# Needs the public data in examples/data, or in the folder that PARKWATT_DATA names.
findings: $(VENV)/.dev
	$(BIN)/python docs/make_findings.py
	$(BIN)/python docs/make_beyond.py feeder
	$(BIN)/python docs/make_beyond.py carbon

measurements: findings bench

bench: $(VENV)/.bench
	$(BIN)/python -m parkwatt.experiments.benchmarks $(if $(FIRST_RELEASE),--first-release $(FIRST_RELEASE))

# A short test on the lowest versions that pyproject.toml allows, which have wheels for Python 3.11.
# The lowest typer imports rich at once, which only slows --help.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n 's/^  "\([^"]*\)>=\([^",]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/versions.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/versions.txt . pytest
	.venv-lowest/bin/pytest -q --disable-warnings -k 'not no_heavy_library' $(SHORT_TESTS)

# An environment that another Python made is made anew.
identity = $(shell $(1) -c 'import sys; print(sys.version_info, sys.base_prefix)' 2>/dev/null)
ifneq ($(call identity,$(PYTHON)),$(call identity,$(BIN)/python))
.PHONY: $(VENV)/pyvenv.cfg
endif

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(if $(wildcard $@),--clear) $(VENV)

# mypy sees through the mapping of folders only in a strict editable install, which links each
# file and so must be repeated when files are added. All environments share its links in build/.
install = $(BIN)/pip install --quiet --editable '$(1)' --config-settings editable_mode=strict

$(VENV)/.runs: pyproject.toml $(PACKAGE_FILES) $(VENV)/pyvenv.cfg
	$(call install,.)
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml $(PACKAGE_FILES) $(VENV)/pyvenv.cfg
	$(call install,.[$*])
	touch $@
