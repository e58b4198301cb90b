import itertools
from contextlib import suppress

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, Infeasible, load_dataset
from easbench.datasets.formats.solutions.own import OwnSolutions
from easbench.datasets.formats.solutions.screening import flaw_of


def neighbours(routes):
    """Every reversal, exchange of ends and swap between routes, written out."""
    for at, one in enumerate(routes):
        for i, j in itertools.combinations(range(len(one) + 1), 2):
            yield [*routes[:at], one[:i] + one[i:j][::-1] + one[j:], *routes[at + 1 :]]
    for one, other in itertools.combinations(routes, 2):
        rest = [route for route in routes if route not in (one, other)]
        for i, j in itertools.product(range(len(one) + 1), range(len(other) + 1)):
            yield [*rest, one[:i] + other[j:], other[:j] + one[i:]]
            yield [*rest, one[:i] + other[:j][::-1], one[i:][::-1] + other[j:]]
            if i < len(one) and j < len(other):
                first, second = list(one), list(other)
                first[i], second[j] = other[j], one[i]
                yield [*rest, first, second]


@pytest.mark.parametrize("seed", range(25))
def test_the_saving_is_that_of_the_best_feasible_move(seed):
    random = np.random.default_rng(seed)
    demands = np.append(0, random.integers(1, 10, 7))
    routes = [part.tolist() for part in np.split(random.permutation(7) + 1, [2, 3 + seed % 3])]
    capacity = max(demands[route].sum() for route in routes)
    instance = CVRP(coordinates=random.random((8, 2)), demands=demands, capacity=capacity)
    least = value = instance.objective(routes)
    for neighbour in neighbours(routes):
        with suppress(Infeasible):
            least = min(least, instance.objective(neighbour))
    flaw = flaw_of(instance, routes, value)
    assert (flaw.share if flaw else 0) == pytest.approx(1 - least / value)


def ring(size):
    angles = np.arange(size) * 2 * np.pi / size
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def test_the_order_of_the_file_is_a_reference_if_the_points_were_sorted_by_their_tour():
    reference = OwnSolutions().attach(TSP(coordinates=ring(50)), range(50)).reference
    assert reference.kind == "the file's own tour"


def test_a_random_order_is_a_placeholder_and_a_greedy_one_is_only_not_optimal():
    instance, own = load_dataset("tsp40", 1)[0], OwnSolutions()
    greedy, distances = [0], instance.distances()
    while len(greedy) < 40:
        distances[:, greedy[-1]] = np.inf
        greedy.append(int(distances[greedy[-1]].argmin()))
    assert own.attach(instance, np.random.default_rng(0).permutation(40)).reference is None
    assert own.attach(instance, greedy).reference.kind == "the file's own tour, not optimal"
    assert "1 of its solutions are placeholders" in own.notes()[0]
    assert "shortens 1 of the 1 solutions tried" in own.notes()[1]


def test_one_crossing_in_500_nodes_is_found():
    instance, tour = TSP(coordinates=ring(500)), [*range(400), 401, 400, *range(402, 500)]
    flaw = flaw_of(instance, tour, instance.objective(tour))
    assert flaw == (pytest.approx(2 / 502, rel=1e-3), False)
