PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench soak

demo: .venv/.demo
	$(BIN)/dataverse-ingest demo

# The tests mostly wait, so more workers than cores pay off. On one shared server they would see each other's datasets.
test: lint
	$(BIN)/pytest -q -n $(if $(DATAVERSE_URL),0,6) --dist worksteal $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.demo
	$(BIN)/python benchmarks/bench.py $(ARGS)

soak: .venv/.demo
	$(BIN)/python benchmarks/soak.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[preserve]'
	@touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[preserve,test]'
	@touch $@ .venv/.demo
