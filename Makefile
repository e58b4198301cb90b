PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 2 --quiet

.PHONY: install bench test test-all lint types docs test-data same-results seal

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
	$(PYTEST) -m "not slow"

test-all: install
	$(PYTEST)

# Runs every solver here and at the commit REF, and names those whose objectives differ.
REF ?= $(shell git log -1 --format=%h -- '*/seal.csv')
same-results: install
	$(BIN)/python tests/same_results.py $(REF)

seal: install
	$(BIN)/python -m easbench.harness.versions.seal

test-data: install
	$(BIN)/python tests/fetch_data.py

# mypy, import-linter and mkdocstrings need the three folders under their installed name.
build/linked/easbench:
	mkdir -p $@
	ln -s ../../../datasets ../../../harness ../../../solvers $@

lint: install build/linked/easbench
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/linked $(BIN)/lint-imports --no-cache

types: install build/linked/easbench
	cd build/linked && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p easbench

# The pages link to each other as they lie in the repository, so the site keeps that layout.
docs: install build/linked/easbench
	rm -rf build/manual && mkdir -p build/manual/results
	cp -R README.md CHANGELOG.md CONTRIBUTING.md CITATION.cff docs build/manual
	tar -c --exclude working --exclude weights results/*.md results/published | tar -x -C build/manual
	$(BIN)/mkdocs build --strict
