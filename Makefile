PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint figures bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n auto --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: .venv/installed
	$(BIN)/tvdd reproduce -o out/figures

# proxTV compiles against LAPACKE. Where that fails, its rows are reported as skipped.
bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]" \
		|| $(BIN)/python -m pip install --quiet opencv-python-headless sigpy
	$(BIN)/python -m benchmarks $(PARTS)
