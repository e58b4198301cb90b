import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, load_dataset
from easbench.solvers import Run, load_solver
from easbench.solvers.learned.eas.decomposition.start import construct


def test_where_all_ends_are_neighbours_the_routes_are_clarke_and_wrights():
    for instance in load_dataset("cvrp30-val", 10).instances:
        savings = load_solver("clarke-wright").solve(instance, Run())
        assert instance.objective(construct(instance)) == instance.objective(savings)


def test_a_tour_joins_clusters_whose_cities_see_only_each_other():
    clusters = np.repeat([[0, 0], [100, 0], [0, 100], [100, 100]], 50, axis=0)
    instance = TSP(coordinates=clusters + np.random.default_rng(0).random((200, 2)))
    assert 400 < instance.objective(construct(instance)) < 440


@pytest.mark.parametrize("problem", [TSP, CVRP])
def test_every_edge_case_in_the_plane_gets_a_feasible_start(problem):
    for instance in problem.edge_cases(np.random.default_rng(0)):
        if instance.plane() is not None and instance.n:
            assert instance.check(construct(instance))
