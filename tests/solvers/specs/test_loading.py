import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run, Solver, load_solver

(TOUR,) = load_dataset("tsp6", 1).instances


def test_a_loaded_solver_solves():
    solver = load_solver("insertion")
    assert isinstance(solver, Solver)
    assert sorted(TOUR.check(solver.solve(TOUR, Run()))) == list(range(6))


def test_the_specs_budget_replaces_the_runs_and_leaves_the_rest(adapter):
    path = adapter("return run, self.level", extra="budgets = ('iterations',)\nlevel: int = 0")
    solver = load_solver(f"{path}:level=2,iterations=3,time_limit=4,label=Mine")
    given = Run(Budget(seconds=1, iterations=9, solutions=7), seed=5)
    for seen, level in (solver.solve(TOUR, given), *solver.solve_batch([TOUR], [given])):
        assert seen.budget == Budget(seconds=4, iterations=3, solutions=7)
        assert (seen.seed, seen.started, level) == (5, given.started, 2)
    assert solver.label == "Mine"
    assert load_solver(path).solve(TOUR, given)[0] is given


def test_a_limit_per_n_is_plain_seconds_and_passmark_scales_it_once(adapter):
    path = adapter("return run.budget.seconds")
    assert load_solver(f"{path}:time_limit=2n").solve(TOUR, Run()) == 12
    assert load_solver(f"{path}:passmark=1000").solve_batch([TOUR], [Run(Budget(3))]) == [6]


def test_a_budget_that_the_solver_would_ignore_is_refused():
    with pytest.raises(InputError, match="takes no budget of iterations"):
        load_solver("insertion:iterations=3")


def test_a_solver_that_is_not_installed_names_its_remedy(adapter):
    path = adapter("pass", extra="missing = classmethod(lambda cls: 'pip install mine')")
    with pytest.raises(InputError, match="not installed; run: pip install mine"):
        load_solver(path)
