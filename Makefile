# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: studies test test-install test-webs gallery benchmarks

studies: $(VENV)/installed
	$(BIN)/python -m studies

# The one command rebuilds the kernels if they have changed, so that the test processes do not each do so.
test: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/bifcomp equilibria holling2 > /dev/null
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile

test-install: $(VENV)/installed-for-tests
	$(BIN)/pytest -q -m installation

test-webs: $(VENV)/installed-for-tests
	$(BIN)/pytest -q -s -m webs

gallery: $(VENV)/installed-for-tests
	KEEP_FIGURES=1 $(BIN)/pytest -q tests/test_docs.py -k "examples and gallery"

benchmarks: $(VENV)/installed-for-tests
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ $(VENV)/installed
