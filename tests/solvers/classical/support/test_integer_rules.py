import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import CVRPTW, VRP, Infeasible
from easbench.solvers.classical.support.integer_rules import integer_rules

BUDGETS = {"pyvrp": {"iterations": 150}, "ortools": {"solutions": 40, "seconds": 0.5}}


def keeps(rules, route):
    legs = list(itertools.pairwise([0, *route, 0]))
    (durations, services, windows), time, on_time = rules.times, rules.times.windows[0, 0], True
    for last, node in legs:
        time = max(time + services[last] + durations[last, node], windows[node, 0])
        on_time &= time <= windows[node, 1]
    length = sum(rules.distances[leg] for leg in legs)
    return on_time and length <= rules.distance_limit and not any(map(rules.forbidden.item, legs))


@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([0, 1.7e9]))
def test_a_route_that_keeps_the_whole_numbers_keeps_the_rules(seed, rounded, is_open, start):
    random = np.random.default_rng(seed)
    opens = random.uniform(0, 30, 4).round(1 if rounded else 7) * [0, 1, 1, 1]
    closes = opens + np.append(random.choice([35, 60]), random.choice([0, 9, 30], 3))
    instance = VRP(
        coordinates=random.uniform(0, 9, (4, 2)),
        metric="DIMACS",
        rounded=rounded,
        demands=[0, 1, 1, 0],
        pickups=[0, 0, 0, 1],
        capacity=2,
        time_windows=start + np.stack([opens, closes], axis=1),
        service_times=[0, 1, 2, 3],
        distance_limit=random.uniform(10, 30),
        open_routes=is_open,
    )
    rules = integer_rules(instance)
    for route in itertools.permutations([1, 2, 3]):
        try:
            instance.check([route])
        except Infeasible:
            assert not keeps(rules, route)
        else:
            assert keeps(rules, route) or not rounded


@pytest.mark.parametrize("spec", BUDGETS)
@pytest.mark.parametrize("rule", ["time_windows", "distance_limit"])
def test_a_route_that_misses_by_less_than_half_a_unit_is_not_taken(solve, spec, rule):
    # A unit is 1e-5. Each of the two legs is 0.3 units over a whole number.
    leg = 0.600003
    lengths = [[0, leg, 1], [leg, 0, leg], [1, leg, 0]]
    rules = {"time_windows": [[0, 9], [0, 0.7], [0, 1.200001]], "distance_limit": 2.200001}
    instance = VRP(matrix=lengths, demands=[0, 1, 1], capacity=2, **{rule: rules[rule]})
    assert solve(spec, instance, **BUDGETS[spec]).objective == pytest.approx(2 + 2 * leg)


@pytest.mark.parametrize("spec", BUDGETS)
def test_a_customer_at_the_very_limit_is_served(solve, spec):
    points = [[0, 0], [1, 1], [-1, -0.3]]
    instance = VRP(coordinates=points, demands=[0, 1, 1], capacity=2, distance_limit=8**0.5)
    assert sorted(filter(None, solve(spec, instance, **BUDGETS[spec]).result.solution)) == [
        [1],
        [2],
    ]


@pytest.mark.slow
def test_each_variant_is_solved_to_its_optimum(solve):
    for instance in VRP.edge_cases(np.random.default_rng(1)):
        found = [solve(spec, instance, **budget).objective for spec, budget in BUDGETS.items()]
        assert found == pytest.approx([instance.optimum()] * 2, abs=1e-4), instance.name


@pytest.mark.parametrize("spec", BUDGETS)
def test_windows_in_unix_milliseconds_change_nothing(solve, spec):
    instance = CVRPTW.edge_cases(np.random.default_rng(0))[0]
    later = dataclasses.replace(instance, time_windows=instance.time_windows + 1.7e12)
    budget = {"iterations": 50, "solutions": 5}
    assert solve(spec, later, **budget).objective == solve(spec, instance, **budget).objective


@pytest.mark.parametrize("spec", BUDGETS)
def test_an_unreachable_customer_is_named_at_once(solve, spec):
    instance = VRP(coordinates=[[0, 0], [3, 4]], demands=[0, 1], capacity=1, distance_limit=9)
    result = solve(spec, instance, seconds=600).result
    assert result.solution is None and "customer 1" in result.message
