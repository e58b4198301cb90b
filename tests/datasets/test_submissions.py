import pickle

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.datasets.submissions import Claim, read_submission

INSTANCES = load_dataset("cvrp2", 3).instances


def test_a_results_pickle_is_paired_with_the_instances_in_order(saved):
    results = [(3.5, [1, 0, 2], 0.25), None, (2.5, [2, 1], 0.5), (9.0, [1, 2], 1.0)]
    claims, parallelism, unmatched = read_submission(
        saved("a.pkl", pickle.dumps((results, 32))), INSTANCES
    )
    assert (claims[0], claims[2]) == (Claim([[1], [2]], 3.5, 0.25), Claim([[2, 1]], 2.5, 0.5))
    assert (claims[1].solution, parallelism, unmatched) == (None, 32, 1)


def test_files_are_paired_by_name_and_bring_their_stated_cost_and_time(saved, tmp_path):
    saved("run_000.sol", "Route #1: 2 1\nCost 4.5\nTime 12\n")
    saved("run_000.sol.PG.csv", "progress")
    saved("2.lkh.sol", "nonsense!")
    saved("other.sol", "Route #1: 1 2\n")
    claims, _, unmatched = read_submission(tmp_path, INSTANCES)
    assert (list(claims), claims[0], unmatched) == ([0, 2], Claim([[2, 1]], 4.5, 12), 1)
    assert "2.lkh.sol: line 1" in claims[2].fault


def test_files_that_may_count_from_1_are_refused(saved, tmp_path):
    saved("1.sol", "Route #1: 2 1\n")
    with pytest.raises(InputError, match="may count from 1"):
        read_submission(tmp_path, INSTANCES)
