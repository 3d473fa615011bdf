# Each target creates the environment in .venv if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
INSTALL ?= ".[dev]"
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-oldest lint vignettes docs

demo: $(READY)
	$(BIN)/modalreg interval "vapor ~ s(temp, b=10)" weather --plot demo.png

test: $(READY)
	$(BIN)/python -m pytest -n logical --maxprocesses 4 --dist worksteal

test-oldest:
	$(MAKE) test VENV=.venv-oldest INSTALL='".[test]" --constraint .ci/oldest.txt'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

vignettes: $(READY)
	$(BIN)/python vignettes/render.py

docs: $(READY)
	$(BIN)/python -m sphinx -W --keep-going -q docs/api build/api

$(READY): setup.cfg
	$(PYTHON) -c "import sys; sys.exit('modalreg needs Python 3.11 or later: run make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable $(INSTALL)
	touch $@
