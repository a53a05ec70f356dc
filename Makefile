PYTHON ?= python3
BIN := .venv/bin
# setuptools warns of every editable install that shares its folder with the package.
INSTALL := PYTHONWARNINGS="ignore:Editable installation" $(BIN)/pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint validate benchmark

demo: .venv/.runtime
	$(BIN)/esmarket evaluate envs/demo.toml --plot out/demo.png

test: .venv/.development
	$(BIN)/pytest -q

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/.development
	$(BIN)/pytest -q --figures tests/validation tests/data/test_synthetic.py

benchmark: .venv/.development
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	$(INSTALL) ".[dev]"
	touch $@ .venv/.runtime
