import numpy as np
import pytest
from scipy.special import expit, softmax

from easbench.datasets import load_dataset
from easbench.solvers.learned.heatmap.beam_search import PathBeam
from easbench.solvers.learned.heatmap.search import search


def tour(instance, heat, width, shortest):
    return search(PathBeam(instance.distances(), heat, width, shortest)).visits


@pytest.mark.parametrize(("size", "width"), [(9, 1), (9, 30), (12, 200), (70, 3)])
def test_it_keeps_the_paths_with_the_highest_product_of_directed_heat(random_instance, size, width):
    instance, heat = random_instance("tsp", size), np.random.default_rng(1).random((size, size))
    beam = [(1.0, [0])]
    for _ in range(size - 1):
        longer = [
            (score * heat[path[-1], city], [*path, city])
            for score, path in beam
            for city in set(range(size)) - set(path)
        ]
        beam = sorted(longer, reverse=True)[:width]
    paths = [path for _, path in beam]
    assert tour(instance, heat, width, shortest=False) == paths[0]
    assert tour(instance, heat, width, shortest=True) == min(paths, key=instance.objective)


def test_no_heat_at_all_still_gives_a_tour(random_instance):
    assert sorted(tour(random_instance("tsp", 9), np.zeros((9, 9)), 4, True)) == list(range(9))


def assert_as_recorded(searches, instances, heats):
    for expected in searches:
        for at, (instance, heat) in enumerate(zip(instances, heats, strict=True)):
            assert tour(instance, heat, expected["beam"], False) == expected["most_probable"][at]
            assert tour(instance, heat, expected["beam"], True) == expected["shortest"][at]


def test_it_finds_the_authors_tours_from_their_logits(recorded):
    record, instances = recorded("tsp")
    heats = softmax(record["logits_batch_of_two"], axis=-1)[..., 1]
    assert_as_recorded(record["searches"], instances, heats)


def test_it_finds_the_authors_tours_on_a_hundred_cities(recorded):
    instances = load_dataset("tsp100", 2).instances
    heats = [expit(2 - instance.distances() / 0.03) for instance in instances]
    assert_as_recorded(recorded("tsp")[0]["tsp100_formula_heat"]["searches"], instances, heats)
