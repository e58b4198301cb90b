import pytest

from easbench.datasets import InputError, load_dataset

POINTS = "0 0 3 0 3 4 0 4"
ML4CO = "depots 0 0 points 3 0 3 4 0 4 demands 4.0 6.0 5.0 capacity 10.0"
LEHD = "depot,0,0,customer,3,0,3,4,0,4,capacity,10,demand"


@pytest.mark.parametrize(
    ("line", "value", "kind"),
    [
        (f"{POINTS} output 1 3 2 4 1", 18, "tour, not optimal"),
        (f"{POINTS} output 1 2 3 4", 14, "tour"),
        (f"{ML4CO} output 0 1 2 0 3 0", 20, "routes"),
        (f"{LEHD},4,6,5,cost,20,node_flag,3,2,1,1,1,0", 20, "routes"),
        (f"{LEHD},0,4,6,5,cost,1,node_flag,1,3,2,1,1,1", 24, "routes, not optimal"),
        (f"{LEHD},4,6,5,cost,21.5", 21.5, "cost"),
    ],
)
def test_a_solution_in_the_file_is_rescored_and_labelled_as_its_own(read, line, value, kind):
    reference = read("set.txt", f"{line}\n").reference
    assert (reference.value, reference.kind) == (value, f"the file's own {kind}")


@pytest.mark.parametrize(
    "line",
    [
        "0 0 3 4 3 0 0 4 output 1 2 3 4 1",
        "0 0 3 4 3 0 0 4 output 3 2 1 0",
        f"{POINTS} output 0 0 0 0 0",
        f"{ML4CO} output 0 1 0 2 0 3 0",
        f"{ML4CO} output 0 0 0 0",
        f"{LEHD},4,6,5,cost,0,node_flag,0,0,0,0,0,0",
    ],
)
def test_a_placeholder_is_no_reference(read, caplog, line):
    assert read("set.txt", line).reference is None
    assert "1 of its solutions are placeholders" in caplog.text and "cut short" not in caplog.text


@pytest.mark.parametrize(("cost", "length"), [("4", 4), ("4.83", 4.828427)])
def test_a_listed_instance_is_rounded_if_its_cost_is_whole(read, cost, length):
    instance = read("a.txt", f"['three', '{cost}', '0', '0', '1', '1', '2', '0']")
    assert (instance.name, instance.reference.value) == ("three", float(cost))
    assert instance.objective([0, 1, 2]) == pytest.approx(length)


def test_a_listed_copy_of_a_library_instance_gets_its_distance_type_back(read, public_data):
    original = load_dataset(public_data / "tsplib" / "att48.tsp")[0]
    copy = read("a.txt", str(["a", "10628", *original.coordinates.ravel().tolist()]))
    assert (copy.metric, copy.reference) == ("ATT", original.reference)


def test_overloaded_routes_give_no_reference_and_are_counted(read, caplog):
    assert read("set.txt", f"{ML4CO} output 0 1 2 3 0\n").reference is None
    assert "1 of its solutions are infeasible" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 2 3 0 4 5 6 0 output 1 2 3 1", "ATSP"),
        (f"{ML4CO} prizes 1 1 1 output 0 1 2 0 3 0", "'prizes' changes"),
        (ML4CO.replace("6.0", "-6.0"), "customer 2 .* backhauls"),
        ("['a', '14', '0', '0', '3', '4'\n", "square brackets"),
        ("['a', '14', '0', '0' '3', '4']\n", "lacks a comma"),
        (f"#N/A {POINTS[2:]} output 1 2 3 4 1\n{POINTS} output 1 2 3 4 1\n", "line 1"),
        ("#N/A,0.5 1.5,0.5 2.5,1.5\n0.5,0.5 1.5,0.5 2.5,1.5\n", "line 1: '#N/A' is not a number"),
        ("0,5 1,5 2,5\n3,5 4,5 0,25\n", "decimal marks"),
        ("0.5,0.5 1.5,0.5 2.5,1.5\n0.5,0.5 1.5 0.5 2.5,1.5\n", "line 2: '1.5' is not a pair"),
        (f"{POINTS} output 1 2 3 1", "line 1: its tour does not visit its 4 points"),
        (f"{POINTS} output 1 2 3 4 1\n0 0 3 0\n", "line 2: has 2 nodes and no solution"),
    ],
)
def test_another_problem_or_a_broken_line_is_refused_by_name(read_set, text, cause):
    with pytest.raises(InputError, match=cause):
        read_set("set.txt", text)


def test_a_limit_reads_only_the_start_of_a_file_past_the_size_limit(saved):
    path = saved("train.txt", f"{POINTS} output 1 2 3 4 1\n" * 50)
    with path.open("ab") as file:
        file.truncate(2**29)
    assert len(load_dataset(path, 3).instances) == 3


def test_ml4co_lines_bring_their_windows_and_limit(read):
    timed = read("a.txt", f"{ML4CO} tw 0 30 0 9 1 9 0 9 service 0 1 2 3 output 0 1 2 0 3 0")
    assert (timed.problem, timed.reference.value) == ("cvrptw", 20)
    assert (timed.time_windows[2].tolist(), timed.service_times[3]) == ([1, 9], 3)
    assert read("a.txt", f"{ML4CO} max_route_length 11.0\n").distance_limit == 11
