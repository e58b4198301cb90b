import pickle

import numpy as np
import pytest

from easbench.datasets import load_dataset

pytestmark = pytest.mark.slow


def test_solve_writes_what_check_accepts(cli, tmp_path):
    (tmp_path / "shop").write_text("2 2\n0 3 1 2\n1 4 0 1\n")
    assert (
        cli("solve", "shop", "--output", "plan.txt", "--plot", "plan.png").stdout.split()[-1] == "6"
    )
    assert cli("check", "shop", "plan.txt").stdout.split()[-1] == "6"
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "plan.txt").write_text("0 3\n0 4\n")
    assert "overlap on machine 1" in cli("check", "shop", "plan.txt", status=1).stdout
    assert "the instance itself" in cli("solve", "shop", "--output", "shop", status=2).stderr


def test_solve_and_check_say_what_the_file_was_taken_for_and_take_its_format(cli, tmp_path):
    (tmp_path / "a").write_text("3 9\n0 9\n0 5\n3 5\n")
    assert "--format points" in cli("solve", "a", status=2).stderr
    solved = cli("solve", "a", "--format", "points", "--solver", "insertion", "--output", "a.tour")
    for done in (solved, cli("check", "a", "a.tour", "--format", "points")):
        assert done.stderr.count("a: read as points: 1 TSP instance of 4 nodes") == 1
        assert done.stdout.split()[-1] == "14"


@pytest.mark.parametrize(
    ("limit", "solver"), [("--time-limit", "eas-decompose"), ("--solutions", "nearest-neighbour")]
)
def test_solve_with_no_solver_named_answers_past_the_limit_of_a_matrix(
    cli, tmp_path, limit, solver
):
    np.save(tmp_path / "line.npy", np.stack([np.arange(10_000), np.zeros(10_000)], axis=1))
    done = cli("solve", "line.npy", limit, "2", "--output", "line.tour")
    assert done.stdout.split()[-1] == "19998" and f"{solver}: " in done.stderr


@pytest.mark.parametrize(
    ("dataset", "timed", "chosen"),
    [
        ("tsp400", True, "eas-ls"),
        ("tsp401", True, "eas-decompose"),
        ("cvrp20", True, "sisr"),
        ("cvrp20", False, "eas-ls"),
        ("jssp6x6", True, "ortools"),
        ("jssp15x15", True, "tabu"),
        ("jssp30x20", True, "tabu:start=eas-decompose:time_limit=7"),
        ("jssp101x20", True, "eas-decompose"),
    ],
)
def test_solve_chooses_its_solver_by_the_size_and_the_kind_of_limit(dataset, timed, chosen):
    (instance,) = load_dataset(f"{dataset}-val", 1).instances
    assert instance.solvers_to_try(timed)[0] == chosen


def test_check_scores_a_whole_set_and_gives_no_mean_if_a_solution_is_infeasible(cli, tmp_path):
    np.save(tmp_path / "set.npy", [[[0, 0], [3, 4]], [[0, 0], [0, 1]]])
    for last, status, end in (([1, 0], 0, "6"), ([1, 1], 1, "instances")):
        (tmp_path / "results.pkl").write_bytes(pickle.dumps([(0.0, [0, 1]), (0.0, last)]))
        assert cli("check", "set.npy", "results.pkl", status=status).stdout.split()[-1] == end


def test_the_contract_is_checked_on_the_device_that_is_named(cli):
    assert "cuda:99" in cli("test-solver", "spt", "--device", "cuda:99", status=2).stderr


def test_check_takes_a_named_set_a_pattern_or_a_library_against_folders(cli, tmp_path):
    for title, height in (("A", 1), ("B", 2)):
        for kind, text in (("in/{}/0.csv", f"x,y\n0,0\n0,{height}\n"), ("out/{}/0.tour", "2 1\n")):
            (path := tmp_path / kind.format(title)).parent.mkdir(parents=True)
            path.write_text(text)
    assert cli("check", "in", "out").stdout == "2 feasible solutions to 2 instances\n3\n"
    assert cli("check", "in/B/*.csv", "out/B").stdout.split()[-1] == "4"
    assert "1 feasible solution to 3 i" in cli("check", "tsp2", "out/A", "--limit", "3").stdout


@pytest.mark.slow
def test_with_time_windows_there_is_a_fallback_for_an_instance_too_large_for_pyvrp(cli, tmp_path):
    rows = (f"{node} {node % 70} {node // 70} {min(node, 1)} 0 99999 0" for node in range(5002))
    (tmp_path / "large.txt").write_text("VEHICLE\n99 100\nCUSTOMER\n" + "\n".join([*rows, ""]))
    assert "nearest-neighbour: feasible" in cli("solve", "large.txt", "--output", "a.sol").stderr
