PYTHON ?= python3
BIN := .venv/bin

EXAMPLES := $(wildcard examples/*.py)

.PHONY: demo test test-lowest lint docs examples $(EXAMPLES) surface benchmark

demo: .venv/geoxr.stamp
	$(BIN)/python examples/meuse_zinc.py

test: .venv/dev.stamp
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

# The same tests, under the lowest versions that pyproject.toml allows.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[dev]"
	build/lowest/bin/python -m pytest --numprocesses auto --maxprocesses 4

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/docs.stamp
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/docs

examples: $(EXAMPLES)

$(EXAMPLES): .venv/dev.stamp
	MPLBACKEND=Agg $(BIN)/python $@

# Rewrites the list of public names and signatures, after a deliberate change.
surface: .venv/dev.stamp
	$(BIN)/python -m tests.surface

benchmark: .venv/benchmark.stamp
	$(BIN)/python -m benchmarks.speed $(JOBS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/geoxr.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
