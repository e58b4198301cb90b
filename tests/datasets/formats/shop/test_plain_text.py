import pytest

from easbench.datasets import InputError


@pytest.mark.parametrize(
    "text",
    [
        "# job machine time\n2 2\n0 3 1 12\n1 4 0 10\n",
        "From a journal,\n1990.\n101-118.\ninstance a\n2 2\n0 3 1 12\n1 4 0 10\n",
        "2 2 1\n2 1 1 3 1 2 12\n2 1 2 4 1 1 10\n",
        "2 2\n1 3 2 12\n2 4 1 10\n",
        "2 2\n3 12\n4 10\n1 2\n2 1\n",
        "Nb of jobs, Nb of Machines\n2 2 8 9 30 20\nTimes\n3 12\n4 10\nMachines\n1 2\n2 1\n",
        " +++\n instance x1\n +++\n A 2x2 instance\n 2 2\n 0 3 1 12 -1 -1\n 1 4 0 10 -1 -1\n +++\n",
    ],
)
def test_each_layout_gives_the_same_job_shop(read, text):
    assert read("other", text).jobs == (((0, 3), (1, 12)), ((1, 4), (0, 10)))


@pytest.mark.parametrize("name", ["a.fjs", "a.txt"])
def test_a_flexible_job_shop_is_refused_by_name(read, name):
    with pytest.raises(InputError, match="flexible job shop"):
        read(name, "2 2 1.5\n1 2 1 3 2 4\n1 1 2 4\n")


def test_a_shop_of_one_machine_is_not_taken_for_points(read):
    assert read("a", "3 1\n0 4\n0 2\n0 7\n").jobs == (((0, 4),), ((0, 2),), ((0, 7),))


@pytest.mark.parametrize(
    ("rest", "value", "note"),
    [
        ("16", 16, "own makespan"),
        ("1", None, "no schedule can have"),
        ("15", None, "no schedule can have"),
        ("15\n0 3\n2 1", 16, "were rescored"),
        ("29\n3 0\n2 1", 29, "own schedule"),
        ("29\n0 3\n1 2", None, "placeholders"),
        ("16\n3 0\n1 2", None, "infeasible"),
    ],
)
def test_a_makespan_and_orders_after_the_jobs_are_checked(read, caplog, rest, value, note):
    reference = read("a.jsp", f"2 2\n0 3 1 12\n1 4 0 10\n{rest}\n").reference
    assert (reference and reference.value) == value and note in caplog.text


@pytest.mark.parametrize(("kind", "rest"), [("open", "machines :\n1 2\n2 1\n"), ("flow", "")])
def test_taillards_other_shops_are_refused_by_name(read, kind, rest):
    text = "number of jobs, number of machines :\n2 2 8 30 20\nprocessing times :\n3 12\n4 10\n"
    with pytest.raises(InputError, match=f"{kind} shops"):
        read("a.txt", text + rest)
