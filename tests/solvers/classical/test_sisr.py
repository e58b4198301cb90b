import dataclasses
import tracemalloc

import numpy as np
import pytest

from easbench.datasets import CVRP, InputError, load_dataset, read_instance
from easbench.datasets.problems.routing.metrics import METRICS
from easbench.solvers import Budget, Run
from easbench.solvers.classical.sisr import linked_routes, ruin_recreate
from easbench.solvers.classical.sisr import solver as sisr
from easbench.solvers.classical.support import slices
from easbench.solvers.routing.rule import RouteRule

pytestmark = pytest.mark.slow


def test_it_finds_the_optimum_of_small_instances_even_without_the_triangle_inequality(solve):
    generator = np.random.default_rng(0)
    for _ in range(10):
        half = np.triu(generator.integers(1, 30, (6, 6)), 1)
        demands = np.append(0, generator.integers(0, 8, 5))
        instance = CVRP(matrix=half + half.T, demands=demands, capacity=12)
        assert solve("sisr", instance, iterations=3000).objective == instance.optimum()


def test_it_may_use_more_vehicles_than_it_needs(solve, cheaper_with_three_vehicles):
    assert solve("sisr", cheaper_with_three_vehicles, iterations=500).objective == 301


def test_a_published_optimum_is_reached(solve, public_data):
    instance = read_instance(public_data / "cvrplib" / "E-n13-k4.vrp")
    assert solve("sisr", instance, iterations=100_000).objective == 247


def test_a_short_run_comes_near_the_references(solve):
    instances = load_dataset("cvrp100", limit=4).instances
    ratios = [
        solve("sisr", one, iterations=50_000).objective / one.reference.value for one in instances
    ]
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize("customers", [40, 1100])
@pytest.mark.parametrize("metric", [None, "EUC_2D", "CEIL_2D", "ATT", "MAN_3D"])
def test_the_cost_that_it_tracks_is_the_instances_own(random_cvrp, customers, metric):
    instance = random_cvrp(customers, side=100)
    if metric:
        points = np.tile(instance.coordinates, 2)[:, : METRICS[metric].dimensions]
        instance = dataclasses.replace(instance, coordinates=points, metric=metric, rounded=True)
    assert_the_tracked_cost_is_right(instance)


def test_under_any_rules_the_cost_that_it_tracks_is_the_instances_own():
    for instance in load_dataset("vrp120-x-val", 16).instances:
        # Rounding lets a detour be quicker than the direct way.
        assert_the_tracked_cost_is_right(
            dataclasses.replace(instance, metric="FLOOR_2D", rounded=True)
        )


def assert_the_tracked_cost_is_right(instance):
    rule = RouteRule.of(instance)
    data, routes = (
        sisr._customers(instance, rule),
        linked_routes.LinkedRoutes.allocate(instance.size),
    )
    visits = np.array([(one, 0) for one in range(1, instance.size)], np.uint32).ravel()
    linked_routes.fill(data, routes, visits)
    search = ruin_recreate.Search.allocate(routes, 0)
    settings = ruin_recreate.Settings(10.0, 10.0, 24 * (instance.n > 1000), rule.is_timed)
    assert ruin_recreate.anneal(data, routes, search, settings, (0, 3000), 20.0, 0.0, 20.0)
    current, best = (
        instance.objective(linked_routes.routes_in(after, instance.size, count[0]))
        for after, count in [(routes.after, routes.used), (search.best, search.best_used)]
    )
    assert routes.legs.sum() == pytest.approx(current)
    assert search.excess[0] == pytest.approx(current - best, abs=1e-6)
    assert routes.sizes[: routes.used[0]].all()


def test_the_result_depends_on_the_seed_and_not_on_the_clock(solve, random_cvrp, monkeypatch):
    instance = random_cvrp(80)
    first = solve("sisr", instance, iterations=3000).result
    monkeypatch.setattr(slices, "_SLICE_SECONDS", 0)
    again = solve("sisr", instance, iterations=3000, seconds=600).result
    assert (again.solution, again.iterations) == (first.solution, 3000)
    assert solve("sisr", instance, seed=1, iterations=3000).result.solution != first.solution


def test_the_temperature_follows_the_scale_of_the_instance(solve, random_cvrp):
    small, large = (solve("sisr", random_cvrp(80, side), iterations=3000) for side in (1, 1024))
    assert small.result.solution == large.result.solution


def test_incumbents_improve_until_the_wall_clock_stops_it(solve, random_cvrp):
    outcome = solve("sisr", random_cvrp(200), seconds=600, expire_after=2)
    assert len(outcome.trace) == 2 and outcome.objective <= outcome.trace[1] < outcome.trace[0]


def test_ten_thousand_customers_need_no_matrix(solve, random_cvrp):
    instance = random_cvrp(10_000)
    solve("sisr", random_cvrp(3), iterations=1)
    tracemalloc.start()
    try:
        outcome = solve("sisr", instance, iterations=20_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < instance.n**2 and outcome.objective < outcome.trace[0] / 4


def test_a_last_temperature_above_the_first_is_refused(solve, random_cvrp):
    with pytest.raises(InputError, match=r"cold must be from .* to 0\.1, not 0\.5"):
        solve("sisr:cold=0.5", random_cvrp(3))


def test_insertion_near_all_neighbours_is_about_as_good_as_in_any_route(solve, random_cvrp):
    anywhere, near = (
        solve(spec, random_cvrp(60), iterations=3000) for spec in ("sisr", "sisr:nearby=128")
    )
    assert near.result.solution != anywhere.result.solution
    assert near.objective == pytest.approx(anywhere.objective, rel=0.03)


def test_it_goes_on_from_a_given_solution(solve, random_cvrp):
    instance = random_cvrp(80)
    good = solve("sisr", instance, iterations=5000)
    run = Run(Budget(iterations=5), start=[[], *good.result.solution])
    assert instance.objective(sisr.SISR().solve(instance, run).solution) <= good.objective
