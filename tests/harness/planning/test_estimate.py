import dataclasses

import pytest

from easbench.harness.execution.progress import RunProgress
from easbench.harness.planning import estimate
from easbench.harness.planning.plan import plan_cells
from easbench.harness.planning.suite import load_suite
from easbench.harness.record import Record


@pytest.fixture
def cell(adapter, monkeypatch):
    """Plans a solver that is published as taking 10 s for 100 iterations on 20 cities."""
    solver = adapter("pass", extra="budgets = ('iterations',)\nbeam: int = 5\nmode: str = 'a'")
    pace = estimate.Pace("mine", "tsp", 20, {"beam": 5, "mode": "a"}, 0, 100, 10)
    monkeypatch.setattr(estimate, "_paces", lambda: [pace])

    def plan(options="", dataset="tsp20"):
        flags = {"datasets": dataset, "limit": 30, "solvers": f"{solver}:{options}"}
        return plan_cells(load_suite(None, flags | {"device": "cpu"}))[0]

    return plan


@pytest.mark.parametrize(
    ("options", "dataset", "seconds"),
    [
        ("", "tsp20", 10),
        ("iterations=300", "tsp20", 30),
        ("beam=10", "tsp40", 80),
        ("time_limit=4", "tsp20", 4),
        ("mode=b", "tsp20", None),
        ("", "tsp100", None),
    ],
)
def test_a_run_is_timed_from_the_nearest_published_one(cell, options, dataset, seconds):
    assert estimate.seconds_per_run(cell(options, dataset)) == seconds


def test_a_limit_that_grows_with_size_is_summed_over_the_sizes(cell):
    planned = cell("time_limit=2n", "tsp-x")
    total = sum(2 * instance.n for instance in planned.instances)
    assert 30 * estimate.seconds_per_run(planned) == pytest.approx(total)


@pytest.mark.parametrize("done_before", [0, 10])
def test_the_time_left_allows_for_the_larger_instances_still_to_come(cell, done_before):
    planned = cell("time_limit=2n", "tsp-x")
    planned.instances.sort(key=lambda instance: instance.n)
    first, *rest = planned.instances[done_before:]
    progress = RunProgress([planned], [30 - done_before], False)
    progress.count(0, first, Record("feasible", wall_seconds=first.n), None)
    assert progress.seconds_left() == pytest.approx(sum(one.n for one in rest), rel=1e-3)


def test_the_time_left_of_a_shard_counts_its_own_instances(cell):
    planned = cell("time_limit=2n", "tsp-x")
    planned.instances.sort(key=lambda instance: instance.n)
    planned = dataclasses.replace(planned, share=frozenset((at, 0) for at in range(10)))
    first, *rest = planned.instances[:10]
    progress = RunProgress([planned], [10], False)
    progress.count(0, first, Record("feasible", wall_seconds=first.n), None)
    assert progress.seconds_left() == pytest.approx(sum(one.n for one in rest), rel=1e-3)


def test_a_long_run_says_how_long_before_it_starts_and_names_what_it_cannot_tell(cell, capsys):
    with RunProgress([cell(), cell("mode=b")], [30, 30], True, jobs=2):
        said = capsys.readouterr().err
    assert "about 5 min of one CPU core, or 2 min with 2 jobs" in said
    assert "for lack of timing data" in said and "mine" in said


def test_the_package_knows_the_time_of_the_papers_searches():
    flags = {"datasets": ["tsp100", "cvrp200", "jssp20x15"], "limit": 1, "device": "cpu"}
    solvers = ["sampling", "active-search", "eas-emb", "eas-lay", "eas-tab"]
    cells = plan_cells(load_suite(None, flags | {"solvers": solvers, "iterations": 200}))
    assert all(map(estimate.seconds_per_run, cells))
