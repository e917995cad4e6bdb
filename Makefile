PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
# Bytecode makes imports several times faster. pip would compile it on one core, the libraries' tests too.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/(tests|plotly)/' .venv/lib src flows tasks || true
# Numba compiles the dispatch here, once, and not in every worker of the first study.
WARM_UP := $(BIN)/python -c 'from wattworth import Battery; from wattworth.storage.dispatch.arrays import plan; \
	plan(Battery(1, 1, 1), [0, 1])'
# flows/ and tasks/ are installed inside the package. The linters need to see them there too.
TREE := build/tree

.PHONY: demo test lint install benchmarks docs site constraints

demo: install
	$(BIN)/wattworth demo

test: lint site
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)/wattworth
	ln -s "$(CURDIR)"/src/wattworth/* "$(CURDIR)/flows" "$(CURDIR)/tasks" $(TREE)/wattworth/
	MYPYPATH=$(TREE) $(BIN)/mypy -p wattworth
	PYTHONPATH=$(TREE) $(BIN)/lint-imports --no-cache

benchmarks: .venv/dev
	$(BIN)/python benchmarks/everything.py

docs: install
	$(BIN)/python docs/write_settings.py > docs/settings.md

site: .venv/dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

install: .venv/installed

constraints: .venv/dev
	{ echo "# The versions that the tests pass with. \`make constraints\` writes this file."; \
	  $(BIN)/python -m pip freeze --all --exclude pip --exclude-editable; } > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py constraints.txt | $(BIN)/python
	@echo "Installing into .venv, which takes a few minutes the first time ..."
	$(PIP) --editable .
	@$(COMPILE)
	@$(WARM_UP)
	touch $@

.venv/dev: pyproject.toml setup.py constraints.txt | $(BIN)/python
	$(PIP) --editable ".[dev]"
	@$(COMPILE)
	@$(WARM_UP)
	touch $@ .venv/installed
