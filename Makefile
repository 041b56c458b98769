PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark scaling fidelity calibrations

# The main job: a year of hourly load for 5,000 new feeders, and how realistic it is.
demo: $(VENV)/installed
	$(BIN)/synthload generate --feeders 5000 --overwrite
	$(BIN)/synthload validate synthload.zarr

test: $(VENV)/installed-dev
	SYNTHLOAD_TEST_DATA="$(DATA)" $(BIN)/python -m pytest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed-dev
	$(BIN)/python benchmarks/speed.py --data "$(DATA)"

scaling: $(VENV)/installed
	$(BIN)/python benchmarks/scaling.py --data "$(DATA)"

fidelity: $(VENV)/installed
	$(BIN)/python benchmarks/fidelity.py --data "$(DATA)"

# Rebuilds every released calibration from its measured load.
calibrations: $(VENV)/installed
	$(BIN)/synthload fit "$(DATA)/nz/load.parquet" --sites "$(DATA)/nz/sites.csv" \
		--model dst --timezone Pacific/Auckland --holidays NZ --step 1h --unit kW \
		--description "Fitted to New Zealand bulk supply points, which are larger and smoother than a single feeder." \
		--credit "Electricity Authority (New Zealand), EMI grid export and Network Supply Points table; CC BY 4.0" \
		-o calibrations/nz-dst.nc --overwrite

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "synthload needs Python 3.11 or later. Run make with PYTHON=python3.11.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/installed
