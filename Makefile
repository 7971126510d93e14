PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
CONFIG ?= configs/saint_venant_s1.yaml
EXPERIMENTS := flow_1d_deterministic flow_1d flow_3d coupled burgers \
	saint_venant_s0 saint_venant_s1 saint_venant_sx cpu_time
BENCHMARKS := bench-answers bench-everyday bench-estimators bench-rivers bench-memory

.PHONY: run test test-floors test-browser verify fuzz lint paper bench $(BENCHMARKS) $(EXPERIMENTS)

run: $(READY)
	$(BIN)/kwcdf run $(CONFIG)

# Many tests start a process, and each would read the source afresh where Python is told to write no bytecode.
test: $(READY)
	$(BIN)/python -m compileall -q kwcdf_cli
	$(BIN)/pytest -q -n 2 --dist loadfile --durations 5

test-browser: $(READY)
	@command -v chromedriver >/dev/null || { echo "make test-browser needs Chromium and its chromedriver. Install them."; exit 1; }
	$(BIN)/pip install --quiet --editable ".[browser]"
	$(BIN)/pytest -q tests/browser

verify: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verify.sweep
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verify.chances
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verify.synthetic
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verify.flood_limits

fuzz: $(READY)
	KWCDF_FUZZ=4000 $(BIN)/pytest -q -n 2 tests/config/test_limits.py

# The same tests on the oldest release of each dependency that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv --clear .venv/floors
	$(PYTHON) tests/floors.py > .venv/floors/constraints.txt
	.venv/floors/bin/pip install --quiet --constraint .venv/floors/constraints.txt --editable ".[dev]"
	.venv/floors/bin/pytest -q -n 2 --dist loadfile

paper $(EXPERIMENTS): $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m kwcdf_cli.studies.paper $(filter-out paper,$@)

bench: .venv/peers
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.everyday
	$(BIN)/python -m benchmarks.machine_code

$(BENCHMARKS): $(READY)
	$(BIN)/python -m benchmarks.$(@:bench-%=%)

.venv/peers: | $(READY)
	@command -v gfortran >/dev/null || { echo "make bench builds PyClaw, which needs gfortran. Install it."; exit 1; }
	$(BIN)/pip install --quiet meson-python ninja swmm-toolkit
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install --quiet --no-build-isolation clawpack
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
