import itertools

import numpy as np
import pytest

from easbench.datasets import JobShop, load_dataset
from easbench.solvers import Budget, Run, Unsupported
from easbench.solvers.classical.support import slices
from easbench.solvers.classical.tabu import kernels
from easbench.solvers.classical.tabu.elite import Elite
from easbench.solvers.classical.tabu.kernels import Search, Settings, begin, walk
from easbench.solvers.classical.tabu.solver import Tabu
from easbench.solvers.shop.arrays import Shop
from easbench.solvers.shop.kernels.graph import Graph, JobArcs

pytestmark = pytest.mark.slow


def awkward_shop(generator, jobs, longest):
    """Jobs of unequal length that revisit machines, leave some unused, and have zero durations."""
    lengths = generator.integers(1, longest + 1, jobs)
    return JobShop(jobs=[generator.integers(0, 4, (length, 2)) * [2, 1] for length in lengths])


def least_makespan(instance):
    jobs = [number for number, job in enumerate(instance.jobs) for _ in job]
    spans = []
    for turns in set(itertools.permutations(jobs)):
        rest, ready = list(map(iter, instance.jobs)), {}
        for job in turns:
            machine, duration = next(rest[job])
            start = max(ready.get(job, 0), ready.get(~machine, 0))
            ready[job] = ready[~machine] = start + duration
        spans.append(max(ready.values()))
    return min(spans)


def test_every_move_leaves_a_feasible_schedule_with_exact_paths():
    generator, moves = np.random.default_rng(0), 0
    for seed in range(40):
        instance = awkward_shop(generator, 6, 7)
        shop, graph, afresh = (
            JobArcs.of(Shop.of(instance)),
            *map(Graph.allocate, [instance.size] * 2),
        )
        search, settings = Search.allocate(shop, seed), Settings(2, 1000, -1)
        begin(shop, graph, search, settings, np.arange(instance.size))
        for _ in range(50):
            previous = graph.order.copy()
            walk(shop, graph, search, settings, 1)
            moves += not np.array_equal(previous, graph.order)
            instance.check(instance.by_job(graph.ends[:-1] - instance.durations))
            begin(shop, afresh, Search.allocate(shop, 0), settings, graph.order.astype(np.int64))
            for field in ("before", "after", "ends", "tails"):
                assert (getattr(graph, field) == getattr(afresh, field))[:-1].all()
    assert moves > 1000


def test_it_finds_the_optimum_of_small_awkward_shops_and_its_bound_holds(solve):
    generator, proved = np.random.default_rng(1), []
    for _ in range(60):
        instance = awkward_shop(generator, 3, 3)
        if instance.size <= 8:
            outcome = solve("tabu:patience=10", instance, iterations=1000)
            assert outcome.result.bound <= least_makespan(instance) == outcome.objective
            proved.append(outcome.result.optimal)
            assert proved[-1] == (outcome.result.bound == outcome.objective)
            assert proved[-1] == (outcome.result.iterations < 1000)
    assert any(proved) and not all(proved)


def test_a_short_run_comes_near_the_optima(solve):
    shops = load_dataset("jssp10x10", limit=5).instances
    ratios = [
        solve("tabu", one, iterations=100_000).objective / one.reference.value for one in shops
    ]
    assert np.mean(ratios) < 1.003


def test_the_result_depends_on_the_seed_and_not_on_the_clock(solve, monkeypatch):
    (shop,), spec = load_dataset("jssp15x15-val", limit=1).instances, "tabu:patience=30"
    first = solve(spec, shop, iterations=5000).result
    monkeypatch.setattr(slices, "_SLICE_SECONDS", 0)
    again = solve(spec, shop, iterations=5000, seconds=600).result
    assert (again.solution, again.iterations) == (first.solution, 5000)
    assert solve(spec, shop, seed=1, iterations=5000).result.solution != first.solution


def test_incumbents_improve_until_the_wall_clock_stops_it(solve):
    (shop,) = load_dataset("jssp20x20-val", limit=1).instances
    outcome = solve("tabu", shop, seconds=600, expire_after=2)
    assert len(outcome.trace) == 2 and outcome.objective <= outcome.trace[1] < outcome.trace[0]


def test_too_many_operations_on_one_machine_are_refused(solve):
    with pytest.raises(Unsupported, match="pairs of operations"):
        solve("tabu", JobShop(jobs=[[(0, 1)]] * 10_001))


def test_the_elite_drops_a_copy_before_a_worse_schedule_and_starts_between_its_members():
    elite, order = Elite(np.arange(6), 0), np.array([0, 1, 2, 3, 4, 5])
    elite.add(10, order, 0.0)
    elite.add(20, np.array([0, 4, 3, 2, 1, 5]), 0.5)
    elite.add(11, order, 0.5)
    starts = {tuple(elite.next_order()) for _ in range(30)}
    assert len(starts) > 1 and {(start[0], start[-1]) for start in starts} == {(0, 5)}


def test_many_short_walks_fit_in_a_time_limit(solve):
    (shop,) = load_dataset("jssp6x6-val", limit=1).instances
    outcome = solve("tabu:patience=1", shop, seconds=0.3)
    assert not outcome.result.optimal and outcome.objective <= outcome.trace[-1]


def test_it_goes_on_from_a_given_schedule(solve):
    generator = np.random.default_rng(2)
    for _ in range(20):
        instance = awkward_shop(generator, 6, 7)
        good = solve("tabu", instance, iterations=500)
        run = Run(Budget(iterations=1), seed=1, start=good.result.solution)
        assert instance.objective(Tabu().solve(instance, run).solution) <= good.objective


@pytest.mark.parametrize(("progress", "kept"), [(0.1, [10, 20]), (0.95, [10, 11])])
def test_the_elite_takes_a_near_copy_only_late_in_the_budget(progress, kept):
    elite = Elite(np.arange(6), 0)
    elite.add(10, np.arange(6), 0.0)
    elite.add(20, np.arange(6)[::-1], 0.09)
    elite.add(11, np.array([1, 0, 2, 3, 4, 5]), progress)
    assert [makespan for makespan, _ in elite._members] == kept


def test_walks_get_the_documented_tenure_and_the_share_of_the_iterations(solve, monkeypatch):
    tenures, shares, add = set(), [], Elite.add
    monkeypatch.setattr(kernels, "begin", lambda *args: (tenures.add(args[3].tenure), begin(*args)))
    monkeypatch.setattr(Elite, "add", lambda *args: (shares.append(args[3]), add(*args)))
    (shop,) = load_dataset("jssp20x9-staged-val", 1)
    solve("tabu:tenure=7,patience=5", shop, iterations=500)
    assert 7 + 20 // 9 in tenures and 0 < shares[0] < 0.9 < shares[-1] < 1
