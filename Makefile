PYTHON ?= python3
BIN := .venv/bin

.PHONY: tables test lint bench report

tables: .venv/.base
	@$(BIN)/python -m compare.tables

report: .venv/.base
	$(BIN)/python -m compare.report --out report.html

test: .venv/.test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# GillesPy2 is optional: without it the benchmark goes on and says so.
bench: .venv/.base
	-$(MAKE) .venv/.bench
	$(BIN)/python -m benchmarks

.venv/.base: pyproject.toml
	@echo "Setting up .venv" >&2
	@$(PYTHON) -c 'import sys; sys.exit("sexevo needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --editable . >&2
	@touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
