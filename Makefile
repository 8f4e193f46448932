PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL := io_adapters/mrwald_io/sieving/kernel.c
# The workers already fill the cores, and the many commands that they start reuse compiled modules.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test lint docs benchmark

demo: $(VENV)/installed
	$(BIN)/mrwald demo --out mrwald-demo

test: $(VENV)/installed-dev
	$(PYTEST) -m "not manual"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-dev
	$(BIN)/python docs/reference_pages.py
	$(BIN)/mkdocs build
	$(PYTEST) -m manual tests/test_docs.py

benchmark: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/installed
