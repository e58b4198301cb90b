import csv
import os
import sys
import textwrap
from typing import NamedTuple

import numpy as np
import pytest

from easbench.datasets import CVRP
from easbench.solvers import Budget, Result, Run
from easbench.solvers.specs.spec import parse_spec


class Outcome(NamedTuple):
    objective: float | None
    result: Result
    # The objectives of the incumbents, in the order reported.
    trace: list[float]
    run: Run


@pytest.fixture
def solve():
    """Runs a SPEC in this process. With `expire_after`, time is up at that many incumbents."""

    def call(spec, instance, seed=0, threads=1, expire_after=None, **budget):
        solver = parse_spec(spec).build()
        if command := solver.missing():
            pytest.skip(f"not installed: {command}")
        solver.prepare(instance, "cpu")
        trace = []

        def on_incumbent(solution):
            trace.append(instance.objective(solution))
            if len(trace) == expire_after:
                run.started -= run.budget.seconds

        run = Run(Budget(**budget), seed, threads=threads, on_incumbent=on_incumbent)
        answer = solver.solve(instance, run)
        result = answer if isinstance(answer, Result) else Result(answer)
        objective = None if result.solution is None else instance.objective(result.solution)
        return Outcome(objective, result, trace, run)

    return call


@pytest.fixture
def install_program(tmp_path, monkeypatch):
    """Puts a Python script on the PATH under a name, and returns its path."""

    def install(name, source):
        path = tmp_path / "bin" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"#!{sys.executable}\n{textwrap.dedent(source)}")
        path.chmod(0o755)
        monkeypatch.setenv("PATH", str(path.parent), prepend=os.pathsep)
        return path

    return install


@pytest.fixture
def cheaper_with_three_vehicles():
    """Two vehicles suffice, at a cost of 400; the optimum, 301, takes three."""
    points = [[0, 0], [50, 0], [50, 1], [-50, 0], [-50, 1]]
    return CVRP(coordinates=points, rounded=True, demands=[0, 7, 7, 3, 3], capacity=10)


@pytest.fixture
def random_cvrp():
    """Makes a seeded CVRP of so many customers, in a square of some side."""

    def make(customers, side=1.0, rounded=False, load_unit=1):
        generator = np.random.default_rng(customers)
        points = generator.random((customers + 1, 2)) * side
        return CVRP(
            coordinates=points.round() if rounded else points,
            rounded=rounded,
            demands=np.append(0, generator.integers(1, 10, customers)) * load_unit,
            capacity=30 * load_unit,
        )

    return make


@pytest.fixture
def expected_optima(public_data):
    """Gives the independently computed optima of a set's first instances."""
    with (public_data / "expected" / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    return lambda dataset: [float(row["objective"]) for row in rows if row["dataset"] == dataset]
