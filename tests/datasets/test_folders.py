import pickle

import numpy as np
import pytest

from easbench.datasets import InputError, load_dataset
from easbench.datasets.library.sets import load_datasets


def test_a_folder_names_what_it_leaves_out_and_refuses_what_is_damaged(tmp_path, caplog):
    for name in ("a10", "a9"):
        (tmp_path / f"{name}.csv").write_text("x,y\n0,0\n3,4\n")
    (tmp_path / "b.atsp").write_text("TYPE: ATSP\n")
    assert [one.name for one in load_dataset(tmp_path).instances] == ["a9", "a10"]
    assert "b.atsp: TYPE ATSP is not supported" in caplog.text
    (tmp_path / "c.tsp").write_text("TYPE: TSP\nDIMENSION: 3\n")
    with pytest.raises(InputError, match=r"c\.tsp: EDGE_WEIGHT_TYPE is missing"):
        load_dataset(tmp_path)


def test_a_folder_gets_one_line_and_a_few_for_what_is_left_out(saved, tmp_path, caplog):
    for number in range(20):
        saved(f"set/{number}.csv", "x,y,name\n0,0,a\n3,4,b\n")
        saved(f"set/{number}-results.pkl", pickle.dumps(([(10.0, [0, 1], 0.5)], 1)))
    assert len(load_dataset(tmp_path / "set").instances) == 20
    assert len(caplog.messages) == 5 and "left out 17 more" in caplog.messages[-1]
    assert "20 TSP instances of 2 nodes" in caplog.text and caplog.text.count("'name'") == 1


def test_a_library_of_sets_has_their_titles_and_finds_their_solutions(saved, tmp_path, vrp_text):
    for title, solution in (("A", "Solutions/a.sol"), ("B", "SOLUTIONS/a.24.sol")):
        saved(f"library/{title}/Instances/a.vrp", vrp_text)
        routes = "Route 1 : 1 2\nRoute 2 : 3" if title == "A" else "0 1 0 3 0 2 0"
        saved(f"library/{title}/{solution}", routes)
    (tmp_path / "library" / "loop").symlink_to(tmp_path / "library")

    def found(folder):
        datasets = load_datasets(tmp_path / folder)
        return {one.name: [i.reference.value for i in one.instances] for one in datasets}

    assert found("library") == {"A": [20], "B": [24]}
    assert found("library/B") == found("library/B/Instances") == {"B": [24]}
    assert [one.name for one in load_dataset(tmp_path / "library").instances] == ["a", "a (2)"]


@pytest.mark.parametrize("text", ["[0, 1]", "[[1, 2], [3, 4]]", '[{"x": 1, "y": 2}]', "{broken"])
def test_json_that_is_no_job_shop_does_not_stop_a_folder(saved, tmp_path, text):
    saved("a.csv", "x,y\n0,0\n3,4\n")
    saved("a.json", text)
    assert [one.name for one in load_dataset(tmp_path).instances] == ["a"]


@pytest.mark.parametrize("limit", [None, 1])
@pytest.mark.parametrize("name", ["a.npy", "a.txt"])
@pytest.mark.parametrize("shape", [(3, 2, 2, 1), (3, 5, 2)], ids=["job shops", "tours"])
def test_two_columns_of_results_beside_a_set_are_left_out(tmp_path, caplog, shape, name, limit):
    np.save(tmp_path / "m.npy", np.ones(shape))
    save = np.save if name.endswith("npy") else np.savetxt
    save(tmp_path / name, [[7.5, 0.25], [6.5, 0.5], [8.5, 0.75]])
    sizes = [one.size for one in load_dataset(tmp_path, limit)]
    assert sizes == [shape[1]] * (limit or 3)
    assert f"{name}: its two columns look like results" in caplog.text


def test_arrays_of_points_stay_in_a_folder_of_tsps(saved, tmp_path):
    saved("a.csv", "x,y\n0,0\n3,4\n")
    np.save(tmp_path / "b.npy", np.ones((4, 2)))
    np.save(tmp_path / "c.npy", np.ones((2, 3, 2)))
    assert [one.size for one in load_dataset(tmp_path)] == [2, 4, 3, 3]


def test_a_pattern_takes_its_files_in_natural_order_or_else_its_folders(saved, tmp_path, vrp_text):
    for name in ("A/n10.vrp", "A/n9.vrp", "A/m1.vrp", "B/n1.vrp", "C/[x].vrp"):
        saved(name, vrp_text)
    saved("A/n9.sol", "Route #1: 1 2\nRoute #2: 3\n")

    def found(pattern, limit=None):
        datasets = load_datasets(f"{tmp_path}/{pattern}", limit)
        return {one.name: [i.name for i in one] for one in datasets}

    assert found("A/n*") == {"n*": ["n9", "n10"]}
    assert found("A/*.vrp", 2) == {"A/*.vrp": ["m1", "n9"]}
    assert found("**/n1*.vrp") == {f"{tmp_path.name}/**/n1*.vrp": ["n10", "n1"]}
    assert found("[AB]", 1) == {"A": ["m1"], "B": ["n1"]}
    assert found("C/[x].vrp") == {"[x]": ["[x]"]}
    assert load_dataset(f"{tmp_path}/A/n?.vrp")[0].reference.value == 20
    with pytest.raises(InputError, match="no file matches"):
        found("A/*.tsp")
