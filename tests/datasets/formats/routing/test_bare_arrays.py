import pickle

import numpy as np
import pytest

from easbench.datasets import InputError

POINTS = np.random.default_rng(0).random((2, 3, 2))
CVRP_SET = [([0, 0], np.array([[3, 4]]), [np.int64(2)], np.float64(5))]


@pytest.mark.parametrize("content", [POINTS, list(POINTS), POINTS.tolist(), [*map(list, POINTS)]])
def test_pickled_points_may_be_lists_or_arrays(read_set, content):
    instances = read_set("a.pkl", pickle.dumps(content))
    assert np.array_equal([instance.coordinates for instance in instances], POINTS)


def test_a_pickled_cvrp_may_hold_numpys_numbers(read):
    instance = read("a.pkl", pickle.dumps(CVRP_SET))
    assert instance.objective([[1]]) == 10
    assert (instance.demands.tolist(), instance.capacity) == ([0, 2], 5)


def test_a_problem_that_is_saved_as_a_cvrp_is_refused_by_its_name(read):
    with pytest.raises(InputError, match=r"OVRP.*--format kool"):
        read("ovrp50_uniform.pkl", pickle.dumps(CVRP_SET))
    assert read("ovrp50_uniform.pkl", pickle.dumps(CVRP_SET), format="kool").problem == "cvrp"
    with pytest.raises(InputError, match="more than depot"):
        read("a.pkl", pickle.dumps([(*CVRP_SET[0], 3.0)]))


def test_a_small_pickle_that_unfolds_to_billions_is_refused(read_set):
    nested = [0.0] * 1000
    for _ in range(4):
        nested = [nested] * 1000
    with pytest.raises(InputError, match="not a list of"):
        read_set("a.pkl", pickle.dumps(nested))


def test_two_columns_that_are_called_results_are_points_only_on_request(read, writers):
    content = writers.npy([[0, 75], [0, 68], [1, 85]])
    with pytest.raises(InputError, match="suggests results; --format point-array"):
        read("syn10x10_result.npy", content)
    assert read("syn10x10_result.npy", content, format="point-array").size == 3


@pytest.mark.parametrize("points", [[[0, 0], [1, 1], [2, 0]], np.array([[0, 0], [1, 1], [2, 0]])])
def test_elgs_optimum_is_of_rounded_distances(read, points):
    instance = read("a.pkl", pickle.dumps([points, 4]))
    assert instance.objective([0, 1, 2]) == instance.reference.value == 4


@pytest.mark.parametrize("limit", [[], [2.5]])
def test_mvmoes_rules_are_read_if_the_name_says_that_routes_are_closed(read, limit):
    content = pickle.dumps([([[0, 0]], [[0.6, 0.8]], [2.0], 5.0, *limit, [0.2], [1.5], [1.7])])
    instance = read("vrptw1_uniform.pkl", content)
    assert instance.time_windows.tolist() == [[0, 3], [1.5, 1.7]]
    assert (instance.service_times[1], instance.distance_limit) == (0.2, (limit or [None])[0])
    for name in ("ovrptw1_uniform.pkl", "test.pkl"):
        with pytest.raises(InputError, match=r"open routes.*--format kool"):
            read(name, content)
