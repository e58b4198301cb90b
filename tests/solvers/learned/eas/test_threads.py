import threading

import pytest

from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.threads import run_parts


@pytest.mark.parametrize("name", ["sampling", "eas-tab", "eas-emb", "eas-lay", "active-search"])
@pytest.mark.parametrize("problem", ["tsp", "cvrp", "jssp"])
def test_threads_change_no_result(small, problem, name):
    (instance,) = small(problem)
    one, three = (
        load_solver(name).solve(instance, Run(Budget(iterations=4), threads=threads))
        for threads in (1, 3)
    )
    assert (one.solution, one.curves) == (three.solution, three.curves)


def test_parts_run_side_by_side_and_once_each():
    together, done = threading.Barrier(3, timeout=60), []

    def work(part, thread):
        together.wait()
        done.append((part, thread))
        return part != 4

    assert not run_parts(work, 6, 3)
    assert sorted(part for part, _ in done) == list(range(6))
    assert {thread for _, thread in done} == {0, 1, 2}
