"""Warm starts."""

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.harness import run
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.specs.starts import with_start

TOUR = "[5, 3, 1, 0, 2, 4]"


def test_a_start_is_handed_over_and_its_time_is_charged(function_file, tmp_path):
    (first := tmp_path / "first.py").write_text(
        f"import time\ndef solve(instance, run, pause=0.0): return time.sleep(pause) or {TOUR}"
    )
    source = """
        def solve(instance, run):
            return {"solution": run.start, "message": f"{run.start} {run.remaining() < 29.8}"}
    """
    spec = function_file(source, start=f"{first}:pause=0.2")
    (row,) = run(datasets="tsp6", limit=1, solvers=spec, time_limit=30, out=tmp_path).itertuples()
    assert row.message == f"{TOUR} True" and row.wall_seconds > 0.2


def test_each_start_makes_a_row_and_an_edit_to_one_redoes_it(tmp_path):
    (tmp_path / "mine.py").write_text("def solve(instance, run): return run.start or range(6)")
    mine, first = f"{tmp_path}/mine.py", tmp_path / "first.py"
    instance = load_dataset("tsp6", 1).instances[0]
    for tour in ([5, 3, 1, 0, 2, 4], [0, 2, 1, 3, 5, 4]):
        first.write_text(f"def solve(instance, run): return {tour}")
        solvers = [mine, f"{mine}:start={first}"]
        rows = run(datasets="tsp6", limit=1, solvers=solvers, out=tmp_path / "out")
        assert rows.objective.tolist() == [instance.objective(range(6)), instance.objective(tour)]


def test_a_start_that_fails_or_is_not_taken_says_so(tmp_path):
    with pytest.raises(InputError, match="insertion cannot go on from a solution"):
        load_solver("insertion:start=nearest-neighbour")
    with pytest.raises(InputError, match="start: unknown solver 'nearest'"):
        load_solver("pyvrp:start=nearest")
    solvers = ["pyvrp:start=insertion", {"name": "pyvrp", "start": lambda instance, run: [[1]]}]
    rows = run(datasets="cvrp6", limit=1, solvers=solvers, iterations=1, out=tmp_path)
    assert rows.status.tolist() == ["unsupported", "error"]
    assert "its start, insertion" in rows.message[0] and "infeasible solution" in rows.message[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dataset", "first", "budget"),
    [
        ("pyvrp", "cvrp50", "pyvrp:iterations=500", Budget(iterations=1)),
        ("ortools", "cvrp50", "pyvrp:iterations=500", Budget(solutions=1)),
        ("eas-ls", "cvrp100", "sisr:iterations=100000", Budget(iterations=1)),
        ("distance-ls", "tsp100", "distance-ls:iterations=100", Budget(iterations=1)),
        ("ortools", "tsp50", "insertion", Budget(solutions=1)),
        ("ortools", "jssp8x8", "ortools", Budget(seconds=30)),
    ],
)
def test_our_solvers_go_on_from_their_start(name, dataset, first, budget):
    instance = load_dataset(dataset, 1).instances[0]

    def costs(spec, budget, start=None):
        found, solver = [], load_solver(spec)
        solver.prepare(instance, "cpu")
        result = solver.solve(instance, Run(budget, on_incumbent=found.append, start=start))
        found.append(getattr(result, "solution", result))
        return list(map(instance.objective, found)), found[-1]

    (*_, value), start = costs(first, Budget())
    # The first solution that it finds, since the harness would keep the start in any case.
    assert costs(name, budget, start)[0][0] <= value + 1e-9 < costs(name, budget)[0][0]


@pytest.mark.parametrize(
    ("own", "whole", "given"), [(2, 5, 2), (5, 2, 2), (None, 3, 3), (3, None, 3)]
)
def test_a_start_gets_the_smaller_of_its_own_time_limit_and_the_runs(adapter, own, whole, given):
    first = load_solver(adapter("self.seconds = run.budget.seconds; return tour"))
    (instance,) = load_dataset("tsp5", 1)
    with_start(Run(Budget(seconds=whole)), instance, first, Budget(seconds=own), "cpu")
    assert first.seconds == given
