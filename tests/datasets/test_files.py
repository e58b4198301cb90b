import pytest

from easbench.datasets import InputError, read_instance


def test_one_line_says_what_a_file_was_taken_for_and_what_was_ignored(read, caplog, tmp_path):
    read("a.csv", "My stops\nname,lat,lon,demand,capacity\na,0,0,0,5\nb,0,1,2,5\n")
    assert caplog.messages == [
        f"{tmp_path}/a.csv: read as customers: 1 CVRP instance of 1 customer, unrounded "
        "great-circle kilometres; ignored the column 'name'; ignored 1 line above the table"
    ]


def test_a_solution_beside_a_file_is_rescored_and_crosses_no_convention(read, saved, vrp_text):
    saved("a.sol", "Route #1: 1 2\nRoute #2: 3\nCost 1\n")
    reference = read("a.vrp", vrp_text).reference
    assert (reference.value, reference.kind) == (20, "solution file")
    assert read("a.vrp", vrp_text, rounding="none").reference is None


def test_an_infeasible_solution_beside_a_file_is_no_reference(read, saved, vrp_text, caplog):
    saved("a.sol", "Route #1: 1 2 3\n")
    assert read("a.vrp", vrp_text).reference is None and "over capacity" in caplog.text


@pytest.mark.parametrize(
    ("name", "fixed"),
    [("E-n4-k2", True), ("four\nCOMMENT : No of trucks: 2", True), ("X-n4-k2", False)],
)
def test_a_solution_that_keeps_to_k_vehicles_is_labelled_so(read, saved, vrp_text, name, fixed):
    saved("a.sol", "Route #1: 1 2\nRoute #2: 3\n")
    assert ("fixed fleet" in read("a.vrp", vrp_text.replace("four", name)).reference.kind) == fixed


def test_rounding_that_distorts_the_distances_is_pointed_out(read, caplog):
    text = "x,y\n0,0\n0.3,0.4\n1.2,0.1\n"
    assert read("a.csv", text).objective([0, 1, 2]) > 2 and "--rounding" not in caplog.text
    assert read("a.csv", text, rounding="tsplib").objective([0, 1, 2]) == 3
    assert "--rounding none" in caplog.text


def test_a_file_past_the_limit_is_refused_at_once(tmp_path):
    with (tmp_path / "vast.tsp").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(InputError, match="256 MB"):
        read_instance(tmp_path / "vast.tsp")


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("other/br17.atsp", "ATSP"),
        ("tsplib/linhp318.tsp", "FIXED_EDGES_SECTION"),
    ],
)
def test_public_files_of_other_problems_are_refused_by_name(public_data, file, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(public_data / file)
