import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import CVRP, CVRPTW, VRP, Infeasible, InputError

LINE = {"coordinates": [[0, 0], [1, 0], [2, 0], [3, 0]], "demands": [0, 1, 1, 1], "capacity": 5}
BACKHAULS = {"demands": [0, 5, 0, 0], "pickups": [0, 0, 3, 2]}
LATE_RETURN = {"time_windows": [[0, 5], *[[0, np.inf]] * 3]}


@pytest.mark.parametrize(
    ("rules", "routes", "cost"),
    [
        ({}, [[1], [3, 2]], 8),
        ({"open_routes": True}, [[1], [3, 2]], 5),
        (BACKHAULS, [[1, 2, 3]], 6),
        (BACKHAULS, [[1], [2, 3]], 8),
        ({"distance_limit": 6}, [[1, 2, 3]], 6),
        ({"distance_limit": 3, "open_routes": True}, [[1, 2, 3]], 3),
        ({"distance_limit": 6, "service_times": [0, 9, 9, 9]}, [[1, 2, 3]], 6),
        (LATE_RETURN | {"open_routes": True, "service_times": [0, 9, 9, 9]}, [[1, 2, 3]], 3),
    ],
)
def test_routes_that_keep_the_rules_have_their_length(rules, routes, cost):
    assert VRP(**LINE | rules).objective(routes) == cost


@pytest.mark.parametrize(
    ("rules", "routes", "cause"),
    [
        (BACKHAULS, [[], [2, 1], [3]], "route 2 delivers to customer 1 after a pickup"),
        (BACKHAULS | {"pickups": [0, 0, 3, 3]}, [[1, 2, 3]], "picks up 6, over capacity 5"),
        ({"distance_limit": 5.999999}, [[1, 2, 3]], "has length 6, over the limit"),
        ({"distance_limit": 3, "open_routes": True}, [[3, 2], [1]], "has length 4"),
        (LATE_RETURN, [[1, 2, 3]], "reaches the depot at 6"),
        ({"vehicles": 1}, [[1], [2, 3]], "the fleet has 1"),
    ],
)
def test_a_broken_rule_is_named(rules, routes, cause):
    with pytest.raises(Infeasible, match=cause):
        VRP(**LINE | rules).check(routes)


def test_each_rule_changes_the_fingerprint_and_a_neutral_one_does_not():
    rules = [{}, BACKHAULS, {"demands": [0, 5, 0, 0]}, LATE_RETURN, {"open_routes": True}]
    rules += [{"distance_limit": 6}, {"distance_limit": 7}, {"vehicles": 2}]
    assert len({VRP(**LINE | one).fingerprint for one in rules}) == len(rules)
    neutral = VRP(**LINE, pickups=[0] * 4, distance_limit=np.inf, vehicles=9)
    assert neutral.fingerprint == VRP(**LINE).fingerprint


def test_the_cvrp_and_the_cvrptw_keep_their_fingerprints_and_arguments():
    timed = CVRPTW(**LINE, time_windows=[[0, 9]] * 4, service_times=[0, 1, 1, 1], vehicles=2)
    assert (CVRP(**LINE).fingerprint, timed.fingerprint) == (
        "b07891b5cc5b14190cff16e8",
        "e52cd44849f043ec8b9cfdb1",
    )
    for instance in (CVRP(**LINE), timed):
        with pytest.raises((TypeError, ValueError), match="open_routes"):
            dataclasses.replace(instance, open_routes=True)


def test_fractional_pickups_are_made_whole_with_the_demands():
    instance = VRP(**LINE | {"demands": [0, 0.5, 0, 0], "pickups": [0, 0, 0.2, 0.8], "capacity": 1})
    assert [*instance.demands, *instance.pickups, instance.capacity] == [0, 5, 0, 0, 0, 0, 2, 8, 10]
    with pytest.raises(InputError, match="customer 2 has both a delivery and a pickup"):
        VRP(**LINE, pickups=[0, 0, 1, 0])


@pytest.mark.parametrize("start", [0, 1.7e9, 1.7e12])
@pytest.mark.parametrize("depot_closes", [1e3, 9e14])
def test_a_late_route_is_late_wherever_the_clock_starts(start, depot_closes):
    def instance(closes):
        return CVRPTW(
            coordinates=[[x, 0] for x in np.arange(30) / 10],
            demands=[0] * 30,
            capacity=1,
            time_windows=start + np.array([[0, depot_closes], *[[0, closes]] * 29]),
            service_times=[0] + [0.7] * 29,
        )

    route = [list(range(1, 30))]
    assert instance(22.5).check(route) == route
    with pytest.raises(Infeasible, match="reaches customer 29"):
        instance(22.4).check(route)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_an_instance_is_called_infeasible_only_if_it_has_no_solution(seed, is_open, timed):
    random = np.random.default_rng(seed)
    lengths, opens = np.triu(random.choice([1, 2, 9], (4, 4)), 1), random.integers(0, 4, 4)
    windows = np.stack([opens, opens + random.integers(2, 14, 4)], axis=1)
    rule = {"time_windows": windows, "service_times": [0, 0, 1, 2]}
    rule = rule if timed else {"distance_limit": random.integers(2, 14)}
    instance = VRP(**LINE | rule | {"coordinates": None}, matrix=lengths + lengths.T)
    instance = dataclasses.replace(instance, open_routes=is_open)
    assert not instance.infeasibility() or instance.optimum() == np.inf


def test_a_customer_past_the_limit_is_named():
    assert "to customer 3 is longer" in VRP(**LINE, distance_limit=5).infeasibility()
    assert not VRP(**LINE, distance_limit=5, open_routes=True).infeasibility()
