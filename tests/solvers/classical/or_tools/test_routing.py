import dataclasses

import numpy as np
import pytest

from easbench.datasets import CVRPTW, load_dataset


@pytest.mark.parametrize("dataset", ["tsp50", "cvrp50"])
def test_seeds_differ_and_repeat(solve, dataset):
    instance = load_dataset(dataset, 1).instances[0]
    objectives = [solve("ortools", instance, seed, solutions=15).objective for seed in (0, 1, 2, 2)]
    assert len(set(objectives)) == 3 and objectives[2] == objectives[3]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_seed_does_not_change_the_problem(solve, cheaper_with_three_vehicles, seed):
    assert solve("ortools", cheaper_with_three_vehicles, seed, solutions=20).objective == 301


@pytest.mark.parametrize("seed", [0, 1])
def test_the_solution_budget_is_spent_exactly_and_the_best_is_returned(solve, random_cvrp, seed):
    outcome = solve("ortools", random_cvrp(20), seed, solutions=60)
    assert outcome.result.solutions == 60 and outcome.objective == outcome.trace[-1]
    assert len(outcome.trace) > 2 and all(np.diff(outcome.trace) < 0)


@pytest.mark.parametrize("seed", [2, 11, 14, 36, 44, 139])
def test_a_customer_that_is_on_time_only_by_way_of_others_is_served(solve, seed):
    random = np.random.default_rng(seed)
    lengths = np.triu(random.integers(3, 30, (5, 5)), 1)
    lengths[0, 2] = 70
    instance = CVRPTW(
        matrix=lengths + lengths.T,
        demands=[0, 1, 1, 1, 1],
        capacity=3,
        time_windows=[[0, closes] for closes in (60, *random.integers(10, 45, 4))],
        service_times=[0, 1, 1, 1, 1],
    )
    outcome = solve("ortools", instance, solutions=1, seconds=20)
    assert outcome.trace == [outcome.objective]


def test_a_fleet_that_insertion_overruns_is_kept(solve):
    instance = dataclasses.replace(load_dataset("rf-vrptw50-val", 2)[1], vehicles=9)
    outcome = solve("ortools", instance, solutions=3)
    assert outcome.objective == outcome.trace[-1] and outcome.result.solutions == 3
