# Each target creates the environment in .venv if it is missing or out of date. The demo
# installs the package alone; the other targets add the development tools.
PYTHON ?= python3
VENV ?= .venv
INSTALL ?= ".[dev]"
BIN := $(VENV)/bin
READY := $(VENV)/.installed
PACKAGE := $(VENV)/.package

.PHONY: demo test test-oldest lint pages docs

demo: $(PACKAGE)
	$(BIN)/modalreg interval "vapor ~ s(temp, b=10)" weather --plot demo.png

test: $(READY)
	$(BIN)/python -m pytest -n logical --maxprocesses 4 --dist worksteal

test-oldest:
	$(MAKE) test VENV=.venv-oldest INSTALL='".[test]" --constraint .ci/oldest.txt'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

pages: $(READY)
	$(BIN)/python -m docs.pages $(PAGES)

docs: $(READY)
	$(BIN)/python -m sphinx -W --keep-going -q docs build/site

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit('modalreg needs Python 3.11 or later: run make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)

$(PACKAGE): setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(READY): setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable $(INSTALL)
	touch $@ $(PACKAGE)
