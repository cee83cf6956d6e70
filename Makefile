PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable
EXTRAS := explore test browser-test lint docs
# The markers of the tests that `make test` is to leave out, beside those with targets of their own.
WITHOUT :=
TWO_CORES := --numprocesses 2 --dist worksteal

.PHONY: tables report quick latex-test bounds-test test-oldest bench $(EXTRAS)

tables: $(VENV)/.base
	@$(BIN)/python -m compare.tables

report: $(VENV)/.base
	$(BIN)/python -m compare.report --out report.html

explore: $(VENV)/.explore
	@$(BIN)/python -m compare.explore

test: $(VENV)/.test
	$(BIN)/python -m pytest -m 'not browser and not latex and not site$(foreach m,$(WITHOUT), and not $m)' $(TWO_CORES)

quick:
	@$(MAKE) --no-print-directory test WITHOUT='slow statistical'

# Plain pytest skips these tests where there is no Chromium. Here they fail.
browser-test: $(VENV)/.browser-test
	REQUIRE_BROWSER=1 $(BIN)/python -m pytest -m browser

# Likewise, where there is no pdflatex.
latex-test: $(VENV)/.test
	REQUIRE_LATEX=1 $(BIN)/python -m pytest -m latex

# Compiles an engine that checks every index.
bounds-test: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest tests/montecarlo/test_oracle*.py -k 'fast or path' $(TWO_CORES)

test-oldest: build/oldest.txt
	$(MAKE) test WITHOUT='slow statistical' VENV=build/oldest PIP_OPTIONS='--constraint $<'

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ruff, found on the PATH, lays out the signatures.
docs: $(VENV)/.docs $(VENV)/.test
	PATH="$(abspath $(BIN)):$$PATH" zensical build --clean --strict
	$(BIN)/python -m pytest -m site tests/test_docstrings.py

# The races need SLiM on the PATH. Without it the benchmark says so and goes on.
bench: $(VENV)/.base
	$(BIN)/python -m benchmarks.races
	$(BIN)/python -m benchmarks.breadth

build/oldest.txt: pyproject.toml .ci/oldest.py
	@mkdir -p build
	$(PYTHON) .ci/oldest.py > $@

$(VENV)/.base: pyproject.toml
	@echo "Setting up $(VENV)" >&2
	@$(PYTHON) -c 'import sys; sys.exit("sexevo needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) . >&2
	@touch $@

$(EXTRAS:%=$(VENV)/.%): $(VENV)/.%: $(VENV)/.base
	$(INSTALL) '.[$*]'
	@touch $@

.DELETE_ON_ERROR:
