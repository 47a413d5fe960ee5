PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-quick lint bench

run: .venv/installed
	$(BIN)/pcomimo run $(ARGS)

# The two workers have a core each, on which more BLAS threads would only spin.
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/installed-dev
	@$(BIN)/python -m compileall -q $(dir $(wildcard */__init__.py))
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

test-quick:
	@$(MAKE) --no-print-directory test ARGS='-m "not ray and not slow" $(ARGS)'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/shellcheck .ci/run deploy/*.sh

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	@$(PYTHON) -I pcomimo/platforms.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev,rl]'
	@touch $@
