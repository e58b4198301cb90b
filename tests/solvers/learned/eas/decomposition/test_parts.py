import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, load_dataset
from easbench.solvers import load_solver


def length(part, visits):
    return part.arrays.length(visits)


def any_other_solution(part, generator):
    """Random visits that open with 0 and 1, and keep the capacity and the fixed edges."""
    partner = dict([*part.fixed.tolist(), *part.fixed[:, ::-1].tolist()])
    visits = [0, 1]
    for node in generator.permutation(np.arange(2, part.arrays.size)).tolist():
        if node not in visits:
            visits += [node, partner[node]] if node in partner else [node]
    if not part.arrays.rule.has_depot:
        return np.array(visits)
    stops, load = [0], 0
    for node in visits[1:]:
        load += part.arrays.rule.demands[node]
        if load > part.arrays.rule.capacity:
            stops, load = [*stops, 0], part.arrays.rule.demands[node]
        stops.append(node)
    return np.array([*stops, 0])


@pytest.mark.parametrize("dataset", ["tsp120-x-val", "cvrp120-x-val"])
@pytest.mark.parametrize("size", [4, 17, 119, 120])
def test_any_solution_of_a_part_changes_the_whole_by_its_own_change(dataset, size, whole_of):
    generator = np.random.default_rng(size)
    for instance in load_dataset(dataset, 4).instances:
        whole = whole_of(instance)
        for _ in range(4):
            before = whole.snapshot()
            cost = expected = instance.objective(before)
            parts = whole.parts(size, 3, generator)
            own = [node for part in parts for node in part.nodes[part.arrays.size - size :]]
            assert len(set(own)) == len(own) == size * len(parts)
            for index, part in enumerate(parts):
                visits = any_other_solution(part, generator)
                taken = whole.put(part, visits)
                assert taken or index
                expected += taken * (length(part, visits) - length(part, part.visits))
                assert instance.objective(whole.snapshot()) == expected
            assert instance.objective(before) == cost


def test_a_stretch_has_no_fixed_edge_but_its_opening(whole_of):
    generator = np.random.default_rng(0)
    whole = whole_of(load_dataset("tsp50-val", 1).instances[0])
    for _ in range(20):
        assert np.sort(whole.stretch(20, generator).fixed).tolist() == [[0, 1]]


def test_the_policy_sees_a_distant_depot_nearer_but_pays_for_the_whole_trip(whole_of):
    generator = np.random.default_rng(0)
    points = np.vstack([[1000, 0], generator.random((20, 2))])
    instance = CVRP(coordinates=points, demands=[0] + [1] * 20, capacity=5)
    (part,) = whole_of(instance).parts(20, 1, generator)
    assert np.ptp(part.arrays.points[1:], axis=0).max() > 0.3
    assert part.arrays.distances[0, 1] > 998


def test_a_tours_long_edges_draw_more_parts_than_its_short_ones(whole_of):
    generator, cities = np.random.default_rng(0), np.arange(400)
    points = np.column_stack([cities + 10_000 * (cities // 40), np.zeros(400)])
    whole = whole_of(TSP(coordinates=points), cities)
    parts = [whole.parts(10, 1, generator)[0] for _ in range(400)]
    # Ten edges of the 400 are long, so by chance few parts would hold one.
    assert np.mean([part.arrays.distances.max() > 9000 for part in parts]) > 0.25


def test_without_adapting_the_policy_is_sampled_as_it_is():
    settings = load_solver("eas-decompose:adapt=none").settings("cvrp")
    assert settings["alpha"] == settings["guidance"] == 1
