import threading

import pytest

from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.threads import run_parts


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


def test_a_thread_takes_over_the_parts_of_one_that_is_held_up():
    held_up, rest_done, done = threading.Event(), threading.Event(), {}

    def work(part, thread):
        if thread:
            held_up.set()
        assert (rest_done if thread else held_up).wait(60)
        done[part] = thread
        if len(done) == 5:
            rest_done.set()
        return True

    assert run_parts(work, 6, 2)
    assert list(done.items()) == [(0, 0), (2, 0), (4, 0), (5, 0), (3, 0), (1, 1)]
