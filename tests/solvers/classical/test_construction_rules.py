import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, JobShop


def test_nearest_neighbour_takes_the_nearest_node_that_is_left(solve):
    line = TSP(coordinates=[[0, 0], [1, 0], [-2, 0], [5, 0]])
    assert solve("nearest-neighbour", line).result.solution == [0, 1, 2, 3]


def test_insertion_goes_round_a_circle(solve):
    angles = np.random.default_rng(0).permutation(12) * np.pi / 6
    circle = TSP(coordinates=np.stack([np.cos(angles), np.sin(angles)], 1))
    assert solve("insertion", circle).objective == pytest.approx(24 * np.sin(np.pi / 12))


def test_clarke_wright_pairs_the_customers_that_save_most(solve):
    points = [[0, 0], [9, 0], [-9, 0], [10, 0], [-10, 0]]
    pairs = CVRP(coordinates=points, demands=[0, 1, 1, 1, 1], capacity=2)
    assert solve("clarke-wright", pairs).objective == 40


@pytest.mark.parametrize(("rule", "job"), [("spt", 0), ("mwkr", 1), ("mopnr", 2), ("fdd-mwkr", 1)])
def test_each_dispatching_rule_starts_its_own_choice_of_job(solve, rule, job):
    shop = JobShop(jobs=[[(0, 1)], [(0, 2), (1, 9)], [(0, 3), (1, 1), (2, 1)]])
    assert solve(rule, shop).result.solution[job][0] == 0
