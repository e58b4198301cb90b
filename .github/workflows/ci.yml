name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      # torch without CUDA, which would take gigabytes.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y texlive-latex-base texlive-latex-recommended texlive-fonts-recommended
      - run: make install
      - run: make lint types docs
      - run: make test-data
      - run: make test-all

  # The two ends of the ranges in pyproject.toml. The job above has the versions of constraints.txt.
  versions:
    name: ${{ matrix.resolution }} versions on Python ${{ matrix.python }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", resolution: lowest-direct }
          - { python: "3.14", resolution: highest }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pipx install uv
      - run: uv venv --python ${{ matrix.python }}
      - run: uv pip install --torch-backend cpu --resolution ${{ matrix.resolution }} --editable ".[dev]"
      - run: .venv/bin/pytest --numprocesses 2 --quiet
