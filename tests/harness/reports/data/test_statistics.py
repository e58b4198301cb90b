"""Against values worked out by hand or by enumeration."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from easbench.harness import run
from easbench.harness.reports.data import statistics


def test_the_interval_uses_students_t():
    # The mean of 1 to 5 has standard error sqrt(1/2), and t(0.975, 4) is 2.7764.
    assert statistics.half_width(np.arange(1.0, 6)) == pytest.approx(2.7764 * 0.5**0.5, rel=1e-4)
    assert np.isnan(statistics.half_width(np.ones(1)))


@pytest.mark.parametrize(
    "differences", [[-1, -2, -3, -4, -5, -6], [1, -2, -3, 4, -5, -6, -7, -8, 0, 0]]
)
def test_wilcoxon_equals_counting_all_sign_patterns(differences):
    ranks = [abs(value) for value in differences if value]
    observed = sum(value for value in differences if value > 0)
    sums = [np.dot(signs, ranks) for signs in itertools.product((0, 1), repeat=len(ranks))]
    result = statistics.compare(
        1000.0 + pd.Series(differences), pd.Series([1000.0] * len(differences))
    )
    assert result.p == pytest.approx(2 * np.mean(np.array(sums) <= observed))
    assert result[:3] == tuple(np.sum(np.sign(differences) == sign) for sign in (-1, 0, 1))


def test_a_failure_is_a_loss():
    assert statistics.compare(pd.Series([1, np.nan, np.nan]), pd.Series([2, 2, np.nan]))[:3] == (
        1,
        1,
        1,
    )


def test_holms_correction_steps_down_and_stops_at_one():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.6, 0.7]) == [1, 1] and statistics.holm([]) == []


def runs(*traces):
    objectives = [trace[-1][1] if trace else np.nan for trace in traces]
    return pd.DataFrame(
        {
            "trace": map(json.dumps, traces),
            "objective": objectives,
            "reference": 100,
            "wall_seconds": 10,
        }
    )


def test_the_primal_integral_is_the_gap_averaged_over_the_horizon():
    # 2 s with nothing, 4 s at a primal gap of 1/2, 4 s at 1/5; the last comes too late to count.
    one = [[2, 200], [6, 125], [11, 100]]
    assert statistics.primal_integral(runs(one), np.array([100]), 10) == pytest.approx(0.48)
    assert statistics.primal_integral(runs(one, []), np.array([100, 100]), 10) == pytest.approx(
        0.74
    )


def test_the_gap_curve_starts_when_every_run_has_a_solution():
    times, gaps = statistics.gap_over_time(runs([[1, 150], [5, 110]], [[2, 120]]))
    assert (times[0], times[-1]) == pytest.approx((2, 10))
    assert gaps == pytest.approx(np.where(times < 5, 35, 15))


def test_the_frontier_holds_what_nothing_faster_matches():
    assert statistics.frontier([3, 1, 2, 4, 1], [1, 5, 6, 1, 7]) == [1, 0]


def test_each_run_may_have_a_horizon_of_its_own():
    both, best = runs([[2, 100]], [[2, 100]]), np.array([100, 100])
    assert statistics.primal_integral(both, best, np.array([4, 8])) == pytest.approx(0.375)


def test_the_interval_over_seeds_is_of_seeds_on_the_same_instances(
    adapter, boxes, summary, tmp_path
):
    plan = {"datasets": boxes, "reference": "insertion", "jobs": 1, "out": tmp_path}
    steady = adapter("return tour", "steady")
    run(**plan, solvers=steady, seeds=0)
    run(**plan, solvers=steady, seeds=1, limit=1)
    assert float(summary(tmp_path)["steady"]["gap_ci_seeds"]) == 0
    run(
        **plan, solvers=adapter("return tour if run.seed else [0, 2, 1, 3]", "uneven"), seeds=[0, 1]
    )
    # The two seeds' mean gaps are 0 and this.
    worse = (400 / 14 + 200 / 34) / 2
    assert float(summary(tmp_path)["uneven"]["gap_ci_seeds"]) == pytest.approx(
        12.7062 * worse / 2, 1e-5
    )
