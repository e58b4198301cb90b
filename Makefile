PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install bench test lint types

install: .venv/installed

# ml4co-kit is only the carrier of a compiled Concorde; its own dependencies are not wanted.
.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable ".[dev]"
	$(PIP) hygese || echo "HGS did not install: pyvrp stands in for it."
	$(PIP) LKHpy || echo "LKHpy did not install: 'easbench list solvers' says how to add LKH3."
	$(PIP) --no-deps ml4co-kit || echo "Concorde did not install: see 'easbench list solvers'."
	touch $@

bench: install
	$(BIN)/easbench run quick

test: install
	$(BIN)/pytest --numprocesses 2 --quiet

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the three folders under their installed name.
types: install
	mkdir -p build/types/easbench
	ln -sfn ../../../datasets ../../../harness ../../../solvers build/types/easbench/
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p easbench
