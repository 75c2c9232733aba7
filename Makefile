PYTHON ?= python3
BIN := .venv/bin
PARTS := _core cli client detectors offline recordings service
KERNEL_SOURCES := $(wildcard _core/*.py detectors/*.py detectors/*/*.py offline/*.py offline/*/*.py)
LOWEST := build/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Much of the time goes in waiting for real servers, so there are more test processes than a small machine has cores.
PYTEST_FLAGS := --numprocesses 3 --dist loadfile --no-loadscope-reorder
# With this set, each of the tests' many processes would compile Hinkley's source again.
unexport PYTHONDONTWRITEBYTECODE
# OpenBLAS's threads spin while they wait, which beside other test processes slows matrix products tenfold.
test test-lowest: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test kernels test-lowest lint lint-js typecheck bench-setup

demo: .venv/.installed .venv/.kernels
	$(BIN)/hinkley demo $(ARGS)

test: kernels
	$(BIN)/python -m pytest $(PYTEST_FLAGS) $(ARGS)

kernels: .venv/.installed-test .venv/.kernels
	$(BIN)/python tests/support/compile_kernels.py

# The same tests, with each run-time dependency at the lowest version that pyproject.toml allows.
# Another numba would overwrite the kernels cached beside the source, so these have their own folder.
test-lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST)/kernels)
test-lowest: $(LOWEST)/.installed $(LOWEST)/.kernels
	$(LOWEST)/bin/python tests/support/compile_kernels.py
	$(LOWEST)/bin/python -m pytest $(PYTEST_FLAGS) $(ARGS)

lint: .venv/.installed-lint build/links lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/links $(BIN)/lint-imports --no-cache

lint-js: node_modules/.installed
	$(BIN)/node node_modules/.bin/eslint --max-warnings 0 .

typecheck: .venv/.installed-lint build/links
	$(BIN)/mypy $(addprefix --package hinkley.,$(PARTS))

# mypy and import-linter cannot follow package-dir, so they read links that mirror the installed names.
build/links:
	mkdir -p $@/hinkley
	for part in $(PARTS); do ln -sfn ../../../$$part $@/hinkley/$$part; done
	touch $@/hinkley/__init__.py

bench-setup: .venv/.installed-bench .venv/.kernels

# Any edit to a package gives its kernels new names in numba's cache, so the old ones are cleared.
.venv/.kernels: $(KERNEL_SOURCES) | $(BIN)/python
	@find detectors offline -name '*.nb[ic]' -delete
	@touch $@

$(LOWEST)/.kernels: $(KERNEL_SOURCES) $(LOWEST)/.installed
	@rm -rf $(LOWEST)/kernels
	@touch $@

# The bounds are pinned first, so that a test tool that needs more is an error and not a silent upgrade.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --constraint constraints.txt uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-deps \
		--extra all --output-file $(LOWEST)/bounds.txt pyproject.toml
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/bounds.txt --editable '.[test]'
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Hinkley needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv .venv

node_modules/.installed: package.json package-lock.json | .venv/.installed-lint
	$(BIN)/npm ci --loglevel error
	touch $@

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
