PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench soak

demo: .venv/.demo
	$(BIN)/dataverse-ingest demo

# Tests often wait, so more workers than cores pay off. On one shared server they would see each other's datasets.
# The linters run beside them, and are shown at the end. Collecting once leaves the bytecode for all the workers.
test: .venv/.test
	@$(MAKE) --no-print-directory lint >.venv/lint.log 2>&1 & linters=$$!; \
	unset PYTHONDONTWRITEBYTECODE; \
	$(BIN)/pytest --collect-only >/dev/null 2>&1; \
	$(BIN)/pytest -q -n $(if $(DATAVERSE_URL),0,4) --dist worksteal $(ARGS); tests=$$?; \
	wait $$linters; lint=$$?; \
	cat .venv/lint.log; \
	[ $$tests = 0 ] && [ $$lint = 0 ]

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# An installed package has its bytecode, so compiling it must not count as start-up.
bench: .venv/.demo
	$(BIN)/python -m compileall -q daemon
	$(BIN)/python benchmarks/bench.py $(ARGS)

soak: .venv/.demo
	$(BIN)/python benchmarks/soak.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[curation,preserve]'
	@touch $@

# uv takes a tenth of pip's time, but does not read pip's settings. So pip does the work if those name an index.
.venv/.test: EVERYTHING := --editable '.[curation,preserve,test]'
.venv/.test: pyproject.toml | $(BIN)/pip
	! $(BIN)/pip config list | grep -q index && $(BIN)/pip install --quiet uv \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python $(EVERYTHING) \
	|| $(BIN)/pip install --quiet --no-compile $(EVERYTHING)
	@touch $@ .venv/.demo
