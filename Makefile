# DOLFINx's wheel needs Python 3.12 or newer, which may be installed beside an older python3.
CANDIDATES = python3.12 python3.13 python3.14 python3 $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/3.1[2-9]*/bin/python)
RECENT = import sys, ensurepip; sys.exit(sys.version_info < (3, 12))
PYTHON ?= $(shell for p in $(CANDIDATES); do $$p -c '$(RECENT)' 2>/dev/null && echo $$p && break; done)
BIN = .venv/bin

.PHONY: install demo test lint bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "fem_epi needs Python 3.12 or newer, with venv. Install it, or run: make PYTHON=/path/to/python" >&2; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@sh docker/system-packages.sh --if-missing $(BIN)/python
	@# Compile the forms and the loops now, so that the first run is as quick as any other.
	-@$(BIN)/python -m fem_epi.warm_up
	@touch $@

demo: install
	$(BIN)/fem-epi demo --out results/guinea --overwrite

test: install
	$(BIN)/python -m pytest -n 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt 'py-pde>=0.59'
	$(BIN)/python -m benchmarks
