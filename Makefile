PYTHON ?= python3
BIN := .venv/bin
PARTS := _core cli client detectors offline recordings service
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint typecheck bench-setup

demo: .venv/.installed .venv/.kernels
	$(BIN)/hinkley demo $(ARGS)

test: .venv/.installed-test .venv/.kernels
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow package-dir, so it reads the parts through links that mirror the installed names.
typecheck: .venv/.installed-lint
	mkdir -p build/typecheck/hinkley
	for part in $(PARTS); do ln -sfn ../../../$$part build/typecheck/hinkley/$$part; done
	$(BIN)/mypy $(addprefix --package hinkley.,$(PARTS))

bench-setup: .venv/.installed-bench .venv/.kernels

# numba's cache misses an edit to a kernel that another file calls, so any edit clears it.
.venv/.kernels: $(wildcard _core/*.py detectors/*.py offline/*.py offline/*/*.py) | $(BIN)/python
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
