import dataclasses
import itertools

import pytest

from easbench.datasets import TSP, JobShop
from easbench.datasets.problems.reference import Reference
from easbench.datasets.references.known import LIBRARY_BASES
from easbench.harness.execution.supervision.scoring import Scorer
from easbench.solvers import Result

RECTANGLE = TSP(coordinates=[[0, 0], [3, 0], [3, 4], [0, 4]])
# Tours by their length.
TOURS = {14: [0, 1, 2, 3], 16: [0, 1, 3, 2], 18: [0, 2, 1, 3]}


def scored(reports, result, seconds=1, limit=None, instance=RECTANGLE):
    scorer = Scorer(instance, limit)
    for when, length in reports:
        scorer.incumbent(when, TOURS[length])
    return scorer.out_of_time() if result is None else scorer.finished(vars(result), seconds)


def test_the_best_solution_is_kept_and_the_trace_holds_only_improvements():
    record = scored([(1, 18), (2, 14), (3, 14), (4, 16)], Result(TOURS[18]), seconds=5)
    assert (record.objective, record.solution) == (14, TOURS[14])
    assert record.trace == [(1, 18), (2, 14)]


def test_a_long_trace_is_thinned_evenly_and_keeps_its_ends():
    # Job 0 starts ever earlier, so each schedule is better than the last.
    scorer = Scorer(JobShop(jobs=[[(0, 1)]]), None)
    for second in range(1200):
        scorer.incumbent(second, [[1200 - second]])
    times = [seconds for seconds, _ in scorer.trace]
    assert len(times) <= 1000 and (times[0], times[-1]) == (0, 1199)
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) <= 2


def test_an_incumbent_after_the_time_limit_counts_only_if_it_is_the_first():
    assert scored([(1, 18), (2, 16), (2.1, 14)], None, limit=2).objective == 16
    assert scored([(2.1, 18), (2.2, 14)], None, limit=2).objective == 18
    assert scored([], None, limit=2).status == "timeout"


def test_a_claimed_optimum_stands_only_if_nothing_better_is_known():
    claim = Result(TOURS[16], optimal=True)
    assert scored([], claim).status == "optimal"
    assert scored([(0, 14)], claim).status == "feasible"
    for known, status in ((15.99, "feasible"), (16, "optimal")):
        instance = dataclasses.replace(
            RECTANGLE, reference=Reference(known, LIBRARY_BASES["best known"])
        )
        assert scored([], claim, instance=instance).status == status


def test_an_infeasible_answer_is_not_rescued_by_an_earlier_incumbent():
    record = scored([(0, 14)], Result([0, 1]))
    assert (record.status, record.objective) == ("infeasible", None)


@pytest.mark.parametrize(("seconds", "status"), [(7, "error"), (9, "timeout")])
def test_no_solution_is_a_timeout_only_near_the_limit(seconds, status):
    assert scored([], Result(None), seconds, limit=10).status == status


@pytest.mark.parametrize(
    ("seconds", "message"), [(10.5, ""), (10.8, "it overran the time limit by 0.8 s")]
)
def test_an_answer_over_five_percent_late_is_flagged(seconds, message):
    assert scored([], Result(TOURS[14]), seconds, limit=10).message == message


def test_a_solvers_counts_and_bound_reach_the_record():
    record = scored([], Result(TOURS[14], bound=12.5, solutions=30, iterations=3))
    assert (record.bound, record.solutions, record.iterations) == (12.5, 30, 3)
