PYTHON ?= python3
BIN := .venv/bin
# setuptools warns of every editable install that shares its folder with the package.
export PYTHONWARNINGS := ignore:Editable installation
# Compiling every module of every package would take longer than installing them. Those in use
# must then be kept when they are first imported, or each new process takes seconds to start.
unexport PYTHONDONTWRITEBYTECODE
PIP := pip install --quiet --disable-pip-version-check --no-compile
INSTALL := $(PIP) --editable
# A worker can take 1.5 GB, so their number is capped.
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-iso lint validate installs benchmark

demo: .venv/.runtime
	$(BIN)/esmarket evaluate envs/demo.toml --plot out/demo.png

# Workers fill the cores, so more threads would only spin. The large install uses one core, and
# the readers' tests on pandas 2 run beside it.
test: export OMP_NUM_THREADS := 1
test: | $(BIN)/pip
	$(MAKE) --no-print-directory --jobs 2 .venv/.development test-iso
	$(BIN)/pytest -q $(PARALLEL) -m "not lengthy"

test-iso: .venv/.iso
	.venv/iso/bin/pytest -q $(PARALLEL) tests/data

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/.development
	$(BIN)/pytest -q --figures tests/validation tests/markets tests/agents/test_trading_oracle.py \
		tests/policies/test_dispatch.py tests/planning \
		tests/data/test_synthetic.py tests/data/test_real_files.py

installs: | $(BIN)/pip
	$(BIN)/python tests/installs.py

benchmark: .venv/.development
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) .
	touch $@

# torch goes first, so that Stable-Baselines3 does not pick a build with gigabytes of CUDA.
.venv/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/$(PIP) torch==2.13.0
	$(BIN)/$(INSTALL) ".[dev]"
	touch $@ .venv/.runtime

# gridstatus needs pandas 2. In an environment of its own, it also tests the readers on that version.
.venv/.iso: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv .venv/iso
	.venv/iso/bin/$(INSTALL) ".[iso,test]"
	touch $@
