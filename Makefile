PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
CONFIG ?= configs/saint_venant_s1.yaml

.PHONY: run test lint

run: $(READY)
	$(BIN)/kwcdf run $(CONFIG)

test: $(READY)
	$(BIN)/pytest -q

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/mypy

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
