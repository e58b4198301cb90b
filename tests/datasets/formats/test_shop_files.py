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
