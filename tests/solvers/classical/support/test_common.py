import numpy as np
import pytest

from easbench.datasets import CVRP, TSP
from easbench.solvers.classical.support.common import (
    first_fit_routes,
    fleet_with_spares,
    positive_seed,
    with_integer_distances,
)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
def test_integer_distances_keep_their_proportions_and_use_their_range(scale, as_matrix):
    instance = TSP(coordinates=np.random.default_rng(0).random((9, 2)) * scale)
    instance = TSP(matrix=instance.distances()) if as_matrix else instance
    integral, unit = with_integer_distances(instance, 10**6)
    assert 0.7 * 10**6 < integral.distances().max() <= 10**6
    assert np.abs(integral.distances() * unit - instance.distances()).max() <= 0.51 * unit


def test_whole_distances_that_fit_are_left_alone():
    instance = TSP(coordinates=[[0, 0], [3, 4], [1, 1], [9, 2]], rounded=True)
    assert with_integer_distances(instance, 100) == (instance, 0)


def test_first_fit_packs_the_largest_first_and_fills_vehicles_exactly():
    instance = CVRP(coordinates=np.zeros((7, 2)), demands=[0, 3, 3, 4, 6, 7, 7], capacity=10)
    assert first_fit_routes(instance) == [[5, 1], [6, 2], [4, 3]]


@pytest.mark.parametrize(("demand", "vehicles"), [(1, 16), (10, 100)])
def test_spares_are_three_tenths_and_three_more_but_never_outnumber_customers(demand, vehicles):
    instance = CVRP(coordinates=np.zeros((101, 2)), demands=[0] + [demand] * 100, capacity=10)
    assert fleet_with_spares(instance) == vehicles


def test_no_seed_becomes_the_time_of_day():
    assert [positive_seed(seed) for seed in (0, 1, 2**31 - 2, 2**31 - 1)] == [1, 2, 2**31 - 1, 1]
