from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from easbench.datasets import CVRP, Infeasible
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers.learned.lih.tokens import TokenWalk

from ..improvement.cases import generator, tight_cvrps, validation


def test_cvrp100_has_the_authors_128_tokens_numbered_by_the_start():
    walk = TokenWalk(*validation("cvrp", 100), generator())
    assert walk.tokens[walk.nodes != 0].tolist() == list(range(100))
    assert walk.tokens[walk.nodes == 0].tolist() == list(range(100, 128))


def test_a_start_with_many_routes_gets_the_depot_copies_that_it_needs():
    instance = CVRP(coordinates=generator().random((6, 2)), demands=[0, *[2] * 5], capacity=3)
    assert np.count_nonzero(TokenWalk(instance, generator()).nodes == 0) == 6


@settings(max_examples=40)
@given(tight_cvrps())
def test_exactly_the_feasible_reversals_are_allowed_and_their_changes_are_exact(instance):
    walk = TokenWalk(instance, generator())
    for _ in range(4):
        walk.sample_move(temperature=10)
    expected = np.full((len(walk.nodes),) * 2, np.inf)
    for first, last in set(combinations(range(1, len(walk.nodes)), 2)) - {walk.previous}:
        nodes = walk.nodes.tolist()
        nodes[first : last + 1] = reversed(nodes[first : last + 1])
        try:
            expected[first, last] = instance.objective(split_routes(nodes)) - walk.length
        except Infeasible:
            continue
    np.testing.assert_allclose(walk.changes(), expected, atol=1e-12)


def test_a_tours_changes_are_exact_and_the_teacher_skips_those_of_nothing():
    (instance,) = validation("tsp", 7)
    walk = TokenWalk(instance, generator())
    walk.reverse(2, 4)
    changes, pairs = walk.changes(), set(combinations(range(7), 2)) - {(2, 4)}
    assert set(map(tuple, np.argwhere(np.isfinite(changes)).tolist())) == pairs
    for first, last in pairs:
        tour = walk.nodes.tolist()
        tour[first : last + 1] = reversed(tour[first : last + 1])
        assert walk.length + changes[first, last] == pytest.approx(instance.objective(tour))
    idle = {(0, 5), (0, 6), (1, 6)}
    assert set(map(tuple, np.argwhere(walk.teachers_pairs()).tolist())) == pairs - idle
