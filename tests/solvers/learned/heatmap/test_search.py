import numpy as np
import pytest

from easbench.solvers.learned.heatmap.beam_search import PathBeam
from easbench.solvers.learned.heatmap.dpdp import StateBeam
from easbench.solvers.learned.heatmap.search import distance_heat, search


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_past_its_deadline_a_search_finishes_with_a_beam_of_one(random_instance, problem):
    instance = random_instance(problem, 30)
    heat = distance_heat(instance.distances())
    late, greedy, wide = (
        search(StateBeam(instance, heat, width, 0.0), deadline)
        for width, deadline in ((200, 0.0), (1, np.inf), (200, np.inf))
    )
    assert late.visits == greedy.visits != wide.visits
    assert late.cut_short and not late.exhaustive and not wide.cut_short


def test_equal_scores_go_to_the_earlier_candidate():
    assert search(PathBeam(np.ones((40, 40)), np.ones((40, 40)), 9)).visits == list(range(40))


def test_a_search_is_exhaustive_only_if_it_dropped_no_path():
    heat = np.random.default_rng(0).random((5, 5))
    assert [search(PathBeam(heat, heat, width)).exhaustive for width in (23, 25)] == [False, True]
