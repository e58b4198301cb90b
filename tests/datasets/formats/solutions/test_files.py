import io
import pickle

import numpy as np
import pytest

from easbench.datasets import TSP, Infeasible, InputError, JobShop, read_solution, write_solution

SQUARE = TSP(coordinates=[[0, 0], [3, 0], [3, 4], [0, 4]])


def actions(rows):
    np.savez(content := io.BytesIO(), actions=np.array(rows), costs=-np.ones(len(rows)))
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "Route #1: 1 2\nRoute #2: 3\nCost 20\nTime 0.5\n",
        "Route #1: 0 1 2 0\nRoute #2: 0 3 0\n",
        "Instance name : a b\nDate : Mon Jan 1 2024\nSolution\nRoute 1 : 1 2 \nRoute 2 : 3",
        "20\n2\n0.5\n0\n0 1 1 10 12 4 0 1 2 0\n0 1 2 5 8 3 0 3 0\n",
        "0 1 2 0 3 0\n",
        "1, 2, 0, 3\n",
        "Path\n0\n1\n2\n0\n3\n0\n",
        "1 2\n3\n",
        "[0, 1, 2, 0, 3, 0]",
        "[[0, 1, 2, 0], [0, 3, 0]]",
        '{"routes": [[1, 2], [3]], "cost": 20}',
        # LKH numbers the nodes as their file does, where the depot is the second.
        "TYPE : TOUR\nTOUR_SECTION\n2\n1\n3\n5\n4\n-1\nEOF\n",
        "TOUR_SECTION\n4 2 1 3 5 -1\n",
        "a, Cost: 0_20\nThe tours traveled by the 2 salesmen are:\n"
        "2 1 3 2 (#2)  Cost: 12\n2 4 2 (#1)  Cost: 8\n",
        pickle.dumps(([(np.float32(20), [1, 2, 0, 3, 0], 0.5)], 1)),
        pickle.dumps([(20.0, np.array([1, 2, 0, 3]))]),
        actions([[1, 2, 0, 3, 0, 0]]),
    ],
    ids=lambda content: repr(content[:16]),
)
def test_each_way_of_writing_routes_gives_the_same_routes(read, saved, vrp_text, content):
    assert read_solution(read("a.vrp", vrp_text), saved("answer", content)) == [[1, 2], [3]]


@pytest.mark.parametrize(
    "content",
    [
        "TOUR_SECTION\n1 3\n2 4\n-1\nEOF",
        "4\n0 2 1 3\n",
        "Path\n0\n2\n1\n3\n0\n",
        "1,3,2,4,1",
        "[0, 2, 1, 3, 0]",
        pickle.dumps(([(1.0, [0, 2, 1, 3], 0.5)], 1)),
    ],
    ids=lambda content: repr(content[:16]),
)
def test_each_way_of_writing_a_tour_gives_the_same_tour(saved, content):
    assert read_solution(SQUARE, saved("answer", content)) == [0, 2, 1, 3]


@pytest.mark.parametrize(
    "text",
    ["Route #1: 1 2\nRoute #2: 3 4\n", "0 1 2 3 0", "TOUR_SECTION\n2 1 3 99 4 -1", "[1, 2, 0]"],
)
def test_wrong_routes_are_not_mended_by_reading_them(read, saved, vrp_text, text):
    instance = read("a.vrp", vrp_text)
    with pytest.raises(Infeasible):
        instance.check(read_solution(instance, saved("answer", text)))


def test_results_for_a_set_are_not_taken_for_one_solution(saved):
    with pytest.raises(InputError, match="holds 2 solutions"):
        read_solution(SQUARE, saved("a.npz", actions([[0, 1, 2, 3]] * 2)))


@pytest.mark.parametrize("file", ["answer", "answer.json"])
def test_solutions_survive_a_round_trip(read, tmp_path, vrp_text, file):
    shop = JobShop(jobs=[[(0, 3), (1, 12)], [(1, 4), (0, 10)]])
    pairs = (
        (SQUARE, [2, 0, 3, 1]),
        (read("a.vrp", vrp_text), [[2, 1], [3]]),
        (shop, [[0, 4], [0, 4]]),
    )
    for instance, solution in pairs:
        write_solution(instance, solution, tmp_path / file)
        assert read_solution(instance, tmp_path / file) == solution
