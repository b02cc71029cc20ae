# Each target sets up what it needs in .venv. Only Python 3.11 or later must be installed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable

.PHONY: demo paper quick test test-training lint docs hooks

# The tests that compile next to nothing.
QUICK := tests/data tests/config tests/tools tests/cli/test_usage.py tests/cli/test_reference.py \
	tests/test_public_interface.py tests/test_shapes.py

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/jbf forecast --config configs/demo.yaml --output out/forecast.csv --series 'Munich/Ice cream' \
		--plot out/forecast.png --components out/why.png --components out/why.csv --history 140
	$(BIN)/jbf report --config configs/demo.yaml --output out/report.html
	@echo "The forecast is in out/forecast.csv and .png, and why in out/why.csv and .png."
	@echo "Open out/report.html to see every series."

paper: $(VENV)/.core
	mkdir -p out
	$(BIN)/jbf forecast --config configs/ar2.yaml --plot out/store_sales.png

quick: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(QUICK)

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile -m 'not training'

test-training: $(VENV)/.test
	$(BIN)/python -m pytest -q tests/training

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_structure.py jbf

docs: $(VENV)/.docs
	$(BIN)/mkdocs build

hooks: $(VENV)/.test
	$(BIN)/python -m uv pip install --quiet --python $(BIN)/python pre-commit
	$(BIN)/pre-commit install

$(VENV)/.made:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	touch $@

$(VENV)/.core: $(VENV)/.made pyproject.toml
	$(INSTALL) .
	touch $@

$(VENV)/.test: $(VENV)/.made pyproject.toml
	$(INSTALL) '.[test,lint]'
	touch $@

$(VENV)/.docs: $(VENV)/.made pyproject.toml
	$(INSTALL) '.[docs]'
	touch $@
