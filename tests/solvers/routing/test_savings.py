import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, load_dataset
from easbench.solvers import Run, load_solver
from easbench.solvers.routing import savings
from easbench.solvers.routing.savings import savings_among_neighbours as construct


def test_where_all_ends_are_neighbours_the_routes_are_clarke_and_wrights():
    for instance in load_dataset("cvrp30-val", 10).instances:
        solved = load_solver("clarke-wright").solve(instance, Run())
        assert instance.objective(construct(instance)) == instance.objective(solved)


def test_a_tour_joins_clusters_whose_cities_see_only_each_other():
    clusters = np.repeat([[0, 0], [100, 0], [0, 100], [100, 100]], 50, axis=0)
    instance = TSP(coordinates=clusters + np.random.default_rng(0).random((200, 2)))
    assert 400 < instance.objective(construct(instance)) < 440


@pytest.mark.parametrize("problem", [TSP, CVRP])
def test_every_edge_case_in_the_plane_gets_a_feasible_start(problem):
    for instance in problem.edge_cases(np.random.default_rng(0)):
        if instance.plane() is not None and instance.n:
            assert instance.check(construct(instance))


@pytest.mark.parametrize("places", [1, 3])
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_coincident_points_take_as_few_passes_as_scattered_ones(problem, places, monkeypatch):
    points = np.random.default_rng(0).random((places, 2))[np.arange(3000) % places]
    loads = {"demands": np.sign(np.arange(3000)), "capacity": 500}
    instance = TSP(coordinates=points) if problem == "tsp" else CVRP(coordinates=points, **loads)
    passes, join = [], savings._Paths.join
    monkeypatch.setattr(savings._Paths, "join", lambda *given: passes.append(1) or join(*given))
    assert instance.check(construct(instance))
    assert len(passes) <= 6
