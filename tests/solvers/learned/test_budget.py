import time

import pytest

from easbench.solvers import Budget, Run
from easbench.solvers.learned.budget import BudgetMeter


def test_progress_is_that_of_the_limit_nearest_to_running_out():
    run = Run(Budget(seconds=1000, iterations=10, solutions=100), started=time.perf_counter() - 300)
    meter = BudgetMeter(run, default_iterations=2)
    assert meter.progress() == pytest.approx(0.3, abs=0.05)
    assert meter.deadline == pytest.approx(run.started + 1000, abs=50)
    meter.iterations = 5
    assert meter.progress() == 0.5
    meter.solutions = 90
    assert (meter.progress(), meter.allowed(50), meter.allowed(4)) == (0.9, 10, 4)


def test_the_default_iterations_apply_only_where_there_is_no_limit_at_all():
    meters = [BudgetMeter(Run(budget), 4) for budget in (Budget(), Budget(solutions=9))]
    for meter in meters:
        meter.iterations = 2
    assert [meter.progress() for meter in meters] == [0.5, 0]
