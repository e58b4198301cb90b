"""One title never stands for two sets of instances."""

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import load, run


@pytest.fixture
def counts(tmp_path):
    """Runs a dataset, and gives the number of instances in each column of the folder."""

    def call(dataset, out="out", **flags):
        run(datasets=dataset, solvers="nearest-neighbour", jobs=1, out=tmp_path / out, **flags)
        return load(tmp_path / out).groupby("dataset").size().to_dict()

    return call


def saved(path, count, seed):
    path.parent.mkdir(exist_ok=True, parents=True)
    np.save(path, np.random.default_rng(seed).random((count, 5, 2)))
    return path


def test_two_sets_with_one_file_name_keep_their_own_columns(counts, tmp_path, caplog):
    first, second = saved(tmp_path / "a/test.npy", 10, 0), saved(tmp_path / "b/test.npy", 4, 1)
    counts(first)
    both = {"test": 10, "test (2)": 4}
    assert counts(second) == both and "shown as test (2)" in caplog.text
    assert counts([second, first]) == both
    assert counts(saved(tmp_path / "moved/test.npy", 4, 1), limit=2) == both


@pytest.mark.parametrize(("seed", "limit"), [(1, None), (1, 4), (0, None)])
def test_a_file_that_is_rewritten_leaves_none_of_its_old_instances(counts, tmp_path, seed, limit):
    counts(saved(tmp_path / "test.npy", 10, 0))
    assert counts(saved(tmp_path / "test.npy", 4, seed), limit=limit) == {"test": 4}


def test_two_folders_of_one_name_stay_apart_though_their_files_differ_in_name(counts, tmp_path):
    for seed, name in enumerate("ab"):
        saved(tmp_path / name / f"test/{name}.npy", 2 + seed, seed)
        counts(tmp_path / name / "test", out=f"out-{name}")
        together = counts(tmp_path / name / "test")
    assert together == {"test": 2, "test (2)": 3}
    rows = load(tmp_path / "out-a", tmp_path / "out-b")
    assert rows.groupby("dataset").size().tolist() == [2, 3]


def test_instances_from_python_may_come_a_few_at_a_time(counts):
    lines = [TSP(name=str(length), coordinates=[[0, 0], [0, length]]) for length in range(1, 5)]
    counts(Dataset("own", lines[:2]))
    assert counts(Dataset("own", lines[2:])) == {"own": 4}
