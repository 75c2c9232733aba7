PYTHON ?= python3
BIN := .venv/bin
PARTS := _core cli client detectors offline recordings service
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# With this set, each of the tests' many processes would compile Hinkley's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint typecheck bench-setup

demo: .venv/.installed .venv/.kernels
	$(BIN)/hinkley demo $(ARGS)

# Much of the time goes in waiting for real servers, so there are more test processes than a small machine has cores.
test: .venv/.installed-test .venv/.kernels
	$(BIN)/python tests/support/compile_kernels.py
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.installed-lint build/links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/links $(BIN)/lint-imports --no-cache

typecheck: .venv/.installed-lint build/links
	$(BIN)/mypy $(addprefix --package hinkley.,$(PARTS))

# mypy and import-linter cannot follow package-dir, so they read links that mirror the installed names.
build/links:
	mkdir -p $@/hinkley
	for part in $(PARTS); do ln -sfn ../../../$$part $@/hinkley/$$part; done
	touch $@/hinkley/__init__.py

bench-setup: .venv/.installed-bench .venv/.kernels

# numba's cache misses an edit to a kernel that another file calls, so any edit clears it.
.venv/.kernels: $(wildcard _core/*.py detectors/*.py detectors/*/*.py offline/*.py offline/*/*.py) | $(BIN)/python
	@find detectors offline -name '*.nb[ic]' -delete
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Hinkley needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
