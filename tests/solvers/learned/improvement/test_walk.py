from collections import Counter

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP
from easbench.solvers.learned.improvement.walk import Walk, arrays_of, nearest_node_start

from .cases import generator, validation


def on_a_line(places, demands, capacity):
    points = np.column_stack([places, np.zeros(len(places))])
    return arrays_of(CVRP(coordinates=points, demands=np.array(demands), capacity=capacity))


def test_the_start_returns_to_the_depot_when_that_is_nearest_or_nothing_fits():
    assert nearest_node_start(on_a_line([0, 1, -2], [0, 1, 1], 9)).tolist() == [0, 1, 0, 2, 0]
    arrays = on_a_line([0, 5, 6, 7], [0, 5, 5, 4], 9)
    assert nearest_node_start(arrays).tolist() == [0, 1, 3, 0, 2, 0]


def test_the_start_breaks_ties_by_the_smaller_demand():
    assert nearest_node_start(on_a_line([0, 5, 5], [0, 2, 1], 9)).tolist() == [0, 2, 1, 0]


def test_a_walk_keeps_its_best_solution_while_it_moves_to_worse():
    square = TSP(coordinates=np.array([[0, 0], [1, 1], [0, 1], [1, 0]]))
    walk = Walk(square, generator())
    for nodes in ([0, 2, 1, 3], [2, 0, 1, 3]):
        walk.move_to(np.array(nodes))
    assert (walk.best_solution(), walk.best_length, walk.moves) == ([0, 2, 1, 3], 4, 2)
    assert walk.length == pytest.approx(2 + 2 * 2**0.5)


def test_a_draw_follows_the_changes_and_skips_those_of_nothing():
    walk = Walk(*validation("tsp", 100), generator())
    changes = 0.5 * np.array([[np.log(2), 0], [np.inf, -np.log(2)]])
    counts = Counter(walk.draw(changes, temperature=0.5) for _ in range(2000))
    assert counts.keys() == {(0, 0), (1, 1)}
    assert counts[1, 1] / 2000 == pytest.approx(0.8, abs=0.03)
    assert walk.draw(np.array([[0, np.inf], [0, 0]]), temperature=0.5) is None


def test_a_temperature_follows_the_instances_scale_and_density():
    points = generator().random((400, 2))
    points[:2] = (0, 0), (1, 1)
    sets = points[:100], 1000 * points[:100] - 7, points
    scaled = [arrays_of(TSP(coordinates=one)).in_distance(0.02) for one in sets]
    assert scaled == pytest.approx([0.02, 20, 0.01])
