VENV := .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := $(VENV)/bin
endif
PEERS := .venv-peers
SAMPLES := sample_rasters

.PHONY: demo setup test test-plugin studies format lint docs snapshot wheel bench bench-quick

demo: $(VENV)/.product
	$(BIN)/geofractal lines $(SAMPLES)/great_britain.gpkg --scales 3000 150000 -o out/britain.gpkg --overwrite
	$(BIN)/geofractal coastline $(SAMPLES)/olinda_landsat.tif --sensor etm \
		-o out/olinda_coast.gpkg --report out/olinda_coast.html --overwrite
	$(BIN)/geofractal surface $(SAMPLES)/olinda_landsat.tif --sensor etm \
		--zones $(SAMPLES)/olinda_land_types.gpkg --zone-field land_type \
		-o out/olinda.gpkg --report out/olinda.html --overwrite
	@echo "These sample land types were derived from the same image, so they show the method and prove nothing."
	@echo "Open the report: out/olinda.html"

setup: $(VENV)/.tools

# Each core has a worker already, so more threads for linear algebra would only spin.
test: $(VENV)/.tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m "not qgis and not slow"

test-plugin: $(VENV)/.tools
	$(BIN)/python -m pytest -m qgis

studies: $(VENV)/.tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile benchmarks/studies
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m slow

format: $(VENV)/.tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.tools
	$(BIN)/python docs/tools/refresh.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs out/site
	@echo "Open the manual: out/site/index.html"

# Run this for each release. It pins the public interface, which the tests then hold later versions to.
snapshot: $(VENV)/.tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/snapshot_interface.py

wheel: $(VENV)/.tools
	$(BIN)/python -m build --wheel

bench-quick: $(VENV)/.tools
	$(BIN)/python benchmarks/quick.py

bench: bench-quick studies $(VENV)/.tools $(PEERS)/.ready
	$(BIN)/python benchmarks/arrays.py
	$(BIN)/python benchmarks/scenes.py
	$(BIN)/python benchmarks/maps.py
	$(BIN)/python benchmarks/resampling.py
	$(BIN)/python benchmarks/cluster.py
	$(PEERS)/bin/python benchmarks/peers.py
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/ground.py
	$(BIN)/python benchmarks/intervals.py
	$(BIN)/python benchmarks/coasts.py
	$(BIN)/python benchmarks/real_shores.py
	$(BIN)/python benchmarks/patterns.py
	$(BIN)/python benchmarks/radial.py
	$(BIN)/python benchmarks/grain.py
	$(BIN)/python benchmarks/outlines.py
	$(BIN)/python benchmarks/comparing.py
	$(BIN)/python benchmarks/change.py
	$(BIN)/python benchmarks/reports.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

# The tests get by without the other tools, which could not be installed beside the oldest libraries.
$(VENV)/.tests: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[test]"
	@touch $@ $(VENV)/.product

$(VENV)/.tools: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	@touch $@ $(VENV)/.tests $(VENV)/.product

$(PEERS)/.ready: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet -e . -r benchmarks/peers.txt
	@touch $@
