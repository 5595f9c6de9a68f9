PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint faults bench clean

demo: .venv/.base  ## FILE=edges.txt uses that graph
	$(BIN)/hgraph demo $(if $(FILE),"$(FILE)")

test: lint
	$(BIN)/pytest -n 3 --dist loadgroup -o tmp_path_retention_policy=failed

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/.dev  ## the long set of injected faults and kills
	HGRAPH_FAULTS=long $(BIN)/pytest tests/faults tests/test_stored_formats.py

bench: .venv/.bench  ## FILE=edges.txt uses that graph; ARGS=--help lists the rest
	$(BIN)/python -m bench $(if $(FILE),"$(FILE)") $(ARGS)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
