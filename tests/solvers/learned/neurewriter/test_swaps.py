import numpy as np
import pytest
from hypothesis import given, settings

from easbench.datasets import CVRP, load_dataset
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers.learned.neurewriter.swaps import SwapWalk

from ..improvement.cases import authors_file, generator, instance_of, tight_cvrps, validation


def test_starts_and_moves_are_those_of_the_authors_program(public_data):
    starts = authors_file(public_data, "neurewriter/cvrp100_starts.json")["starts"]
    for instance, start in zip(load_dataset("cvrp100", 4).instances, starts, strict=True):
        assert SwapWalk(instance, generator()).nodes.tolist() == start["sequence"]
    outputs = authors_file(public_data, "neurewriter/random_h16_outputs.json")
    walk = SwapWalk(instance_of(outputs["cases"][0]), generator())
    moves = outputs["all_moves_from_small8_start"]
    theirs = {(move["region"], move["partner"]): move["sequence_after"] for move in moves}
    assert {move: walk.rewritten(*move).tolist() for move in theirs} == theirs
    assert set(map(tuple, np.argwhere(walk.candidates()).tolist())) == set(theirs)


def test_a_move_drops_a_depot_from_the_region_and_adds_one_where_a_route_overflows():
    demands = np.array([0, 5, 4, 8, 1])
    walk = SwapWalk(CVRP(coordinates=np.eye(5, 2), demands=demands, capacity=10), generator())
    walk.move_to(np.array([0, 1, 2, 0, 3, 4, 0]))
    assert walk.rewritten(2, 4).tolist() == [0, 1, 0, 3, 0, 2, 4, 0]
    assert walk.rewritten(3, 5).tolist() == [0, 1, 2, 4, 0, 3, 0]
    assert walk.rewritten(5, 3).tolist() == [0, 1, 2, 4, 0, 3, 0, 0]
    partners = [np.flatnonzero(row).tolist() for row in walk.candidates()]
    assert partners == [[], [2, 4, 5], [1, 3, 4, 5], [1, 2, 5], [1, 2, 5], [1, 2, 3, 4], []]


@settings(max_examples=60)
@given(tight_cvrps())
def test_every_move_is_feasible_and_changes_the_length_by_what_the_teacher_says(instance):
    walk = SwapWalk(instance, generator())
    for _ in range(3):
        walk.sample_move(temperature=10)
    changes = walk.changes()
    assert np.array_equal(np.isfinite(changes), walk.candidates())
    for region, partner in np.argwhere(walk.candidates()):
        length = instance.objective(split_routes(walk.rewritten(region, partner)))
        assert length == pytest.approx(walk.length + changes[region, partner])


def test_the_teacher_makes_the_best_move_to_a_new_length_even_if_it_is_worse():
    walk = SwapWalk(*validation("cvrp", 10), generator())
    for _ in range(15):
        moves = np.argwhere(walk.candidates())
        lengths = {walk.length_of(walk.rewritten(*move)) for move in moves} - walk.seen
        best = min(length for length in lengths if abs(length - walk.length) > 1e-9)
        walk.best_move()
        assert walk.length == pytest.approx(best)
    assert walk.length > walk.best_length
