# Each target sets up what it needs in .venv. Only Python 3.11 or later must be installed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable

.PHONY: demo test lint

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/jbf forecast --config configs/ar2.yaml --plot out/store_sales.png

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
