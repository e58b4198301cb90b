import dataclasses

import numpy as np
import pytest

from easbench.datasets import CVRPTW, VRP, Infeasible, load_dataset
from easbench.datasets.problems.vrp.routefinder import VARIANTS
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.routing.kernels.segments import feasible, join
from easbench.solvers.routing.rule import RouteRule
from easbench.solvers.routing.savings import savings_among_neighbours

SOLVERS = ("nearest-neighbour", "sisr", "greedy", "eas-tab", "eas-decompose", "distance-decompose")


def solved(spec, instance, iterations=3):
    options = ":size=12,steps=2,rollouts=16" * spec.endswith("decompose")
    iterations *= 300 if spec == "sisr" else 1
    result = load_solver(spec + options).solve(instance, Run(Budget(iterations=iterations)))
    return getattr(result, "solution", result)


def scorer_accepts(instance, route):
    try:
        return bool(
            instance.check([route, *([c] for c in range(1, instance.size) if c not in route)])
        )
    except Infeasible:
        return False


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_rule_agrees_with_the_scorer_wherever_a_route_is_cut_in_two(variant):
    generator, verdicts = np.random.default_rng(0), set()
    for instance in load_dataset(f"rf-{variant}20-val", 5).instances:
        rule = RouteRule.of(instance).with_segments()
        for _ in range(60):
            route = generator.permutation(np.arange(1, 21))[: generator.integers(1, 10)]
            # In order of their windows, many more routes are near the edge.
            route = route[rule.segment(route).latest.argsort(kind="stable")].tolist()
            stops, cut = [0, *route, 0], generator.integers(len(route) + 1)
            legs = rule.legs(instance, stops[:-1], stops[1:])
            head = tail = rule.segment(0)
            for step in range(cut):
                head = join(head, legs[step], rule.segment(stops[step + 1]))
            for step in range(len(route), cut, -1):
                tail = join(rule.segment(stops[step]), legs[step], tail)
            verdict = bool(feasible(join(head, legs[cut], tail), rule.capacity, rule.longest))
            assert verdict == scorer_accepts(instance, route)
            verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize("spec", SOLVERS)
def test_every_variant_gets_a_feasible_solution_that_uses_its_vehicles_well(spec):
    for variant in VARIANTS:
        (instance,) = load_dataset(f"rf-{variant}20-val", 1).instances
        alone = instance.objective([[customer] for customer in range(1, 21)])
        assert instance.objective(solved(spec, instance)) < 0.9 * alone


def test_savings_keeps_every_rule_on_varied_instances():
    for instance in load_dataset("vrp150-x-val", 20).instances:
        assert len(instance.check(savings_among_neighbours(instance))) < 75


@pytest.fixture
def one_vehicle_costs_more():
    """Two routes are shortest, since the windows make a single vehicle cross the depot twice."""
    points = [(0, 0), (10, 0), (-10, 0), (11, 0), (-11, 0)]
    windows = [(0, 999), (0, 20), (0, 40), (50, 60), (70, 90)]
    return VRP(coordinates=points, demands=[0] * 5, capacity=1, time_windows=windows)


@pytest.mark.parametrize("spec", ["sisr", "distance-decompose:sharpness=0.1,guidance=1"])
def test_a_fleet_is_kept_though_more_routes_would_be_shorter(spec, one_vehicle_costs_more):
    free = one_vehicle_costs_more
    assert free.objective(solved(spec, free, 20)) == 44
    limited = dataclasses.replace(free, vehicles=1)
    assert limited.check(solved(spec, limited, 20)) == [[1, 2, 3, 4]]


@pytest.mark.parametrize("spec", SOLVERS)
def test_with_too_small_a_fleet_there_is_no_solution_and_none_is_reported(spec):
    points, windows = [(0, 0), (10, 0), (-10, 0), (0, 10)], [(0, 99), *[(0, 11)] * 3]
    instance = VRP(
        coordinates=points, demands=[0] * 4, capacity=1, time_windows=windows, vehicles=2
    )
    reported = []
    result = load_solver(spec).solve(
        instance, Run(Budget(iterations=2), on_incumbent=reported.append)
    )
    assert getattr(result, "solution", result) is None and not reported


def test_a_customer_that_is_on_time_only_by_way_of_another_is_named():
    instance = CVRPTW(
        matrix=[[0, 1, 9], [1, 0, 1], [9, 1, 0]],
        demands=[0, 1, 1],
        capacity=2,
        time_windows=[[0, 99], [0, 99], [0, 3]],
        service_times=[0, 0, 0],
    )
    with pytest.raises(Unsupported, match="customer 2 is not; use pyvrp"):
        RouteRule.of(instance)


def test_a_job_shop_is_not_taken_for_a_tour():
    with pytest.raises(Unsupported, match="not the JSSP"):
        RouteRule.of(load_dataset("jssp3x3-val", 1).instances[0])
