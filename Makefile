PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs man

demo: .venv/.installed
	$(BIN)/gwas-adapt demo

# Tests start the command many times. Where Python keeps no bytecode, each start would compile the package again.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q gwas_adapt benchmarks
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: man
	$(BIN)/python -m tools.findings_page > docs/findings.md

man: .venv/.installed
	$(BIN)/python -m tools.manpages man

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
