PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint pins

demo: .venv/.demo
	$(BIN)/lokasi demo demo

test: .venv/.test lint
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Lokasi needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q lokasi assets pipeline optimize
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,postgis,cluster]'
	$(BIN)/python -m compileall -q lokasi assets pipeline optimize
	touch $@ .venv/.demo

# Pins the newest versions that work together. Needs uv.
pins:
	uv pip compile pyproject.toml --universal --python-version 3.11 --extra dev --extra postgis --extra cluster \
		--no-header --no-annotate --upgrade --quiet --output-file constraints.txt
