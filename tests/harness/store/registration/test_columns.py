"""One title never stands for two sets of instances."""

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import load, run
from easbench.harness.store.registration.columns import agree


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


def test_a_limit_of_one_on_a_folder_renames_and_hides_nothing(counts, tmp_path, caplog):
    for seed, name in enumerate("ab"):
        saved(tmp_path / f"set/{name}.npy", 2, seed)
    assert counts(tmp_path / "set") == counts(tmp_path / "set", limit=1) == {"set": 4}
    assert load(tmp_path / "out").instance.tolist() == ["a-0", "a-1", "b-0", "b-1"]
    assert "changed" not in caplog.text


def test_an_instance_that_format_2_named_after_a_limit_keeps_its_run(counts, tmp_path, query):
    counts(saved(tmp_path / "set/a.npy", 2, 0).parent, limit=1)
    query(tmp_path / "out", "UPDATE instances SET name = '0'")
    finished = load(tmp_path / "out").wall_seconds.tolist()
    assert counts(tmp_path / "set", limit=1) == {"set": 1}
    assert load(tmp_path / "out").wall_seconds.tolist() == finished


def sized(folder, seed=0):
    folder.mkdir(exist_ok=True)
    for size in (5, 6, 7):
        np.save(folder / f"n{size}.npy", np.random.default_rng(seed).random((size, 2)))
    return folder


def test_each_range_of_sizes_adds_to_one_column_even_after_a_move(counts, tmp_path, caplog):
    assert counts(sized(tmp_path / "set"), sizes="5:5") == {"set": 1}
    assert counts(tmp_path / "set", sizes="6:6") == {"set": 2}
    (tmp_path / "moved").mkdir()
    assert counts((tmp_path / "set").rename(tmp_path / "moved/set"), sizes="7:") == {"set": 3}
    assert "changed" not in caplog.text


@pytest.mark.parametrize("selection", [{"limit": 1}, {"sizes": "5:5"}])
def test_an_edited_file_retires_only_its_own_instance(counts, tmp_path, caplog, selection):
    counts(sized(tmp_path / "set"))
    np.save(tmp_path / "set/n5.npy", np.random.default_rng(1).random((5, 2)))
    assert counts(tmp_path / "set", **selection) == {"set": 3}
    assert "leave out 1 earlier instance" in caplog.text


def test_two_parts_of_a_suite_each_keep_their_sizes(tmp_path):
    part = '[[part]]\ndatasets = ["set"]\nsolvers = ["insertion"]\nsizes = "%s"\n'
    sized(tmp_path / "set")
    (suite := tmp_path / "suite.toml").write_text(part % "5:6" + part % "7:")
    assert run(suite, jobs=1, out=tmp_path / "out").instance.tolist() == ["n5", "n6", "n7"]


def test_two_sets_that_differ_in_one_instance_do_not_agree():
    assert agree({"0": "a", "1": "b"}, {"0": "a", "2": "c"})
    assert not agree({"0": "a", "1": "b"}, {"0": "a", "1": "c"})
