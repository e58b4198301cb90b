import json

import numpy as np
import pytest

from easbench.datasets import InputError

JOBS = (((0, 3), (1, 12)), ((1, 4), (0, 10)))
LIBRARY = {"duration_matrix": [[3, 12], [4, 10]], "machines_matrix": [[0, [1]], [1, 0]]}


@pytest.mark.parametrize(
    "text",
    [
        "Job,Machine,Processing Time (min)\nbolt,Lathe,3\nnut,Mill,4\nBolt,mill,12\nnut,Lathe,10\n",
        "job_id;op;machine_id;time\nJ10;20;M1;10\nJ10;10;M2;4\nJ9;20;M2;12\nJ9;10;M1;3\n",
        "job,task,machine,duration\n1,turn,1,3\n1,cut,2,12\n2,turn,2,4\n2,cut,1,10\n",
    ],
)
def test_a_table_may_name_its_jobs_and_machines_and_list_them_in_any_order(read, text):
    assert read("a.csv", text).jobs == JOBS


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "job,machine,duration,due_date\n0,0,3,9\n", "'due_date' changes the problem"),
        ("a.csv", "job,op,machine,duration\n0,0,0,3\n0,0,1,4\n", "flexible job shop"),
        ("a.csv", "job,op,machine,duration\n0,0,0,3\n0,2,1,4\n", "no operation 1"),
        ("a.csv", "job,machine,duration\n#N/A,0,2\n0,1,2\n", "line 2: has no job"),
        ("a.csv", "job,machine,duration\n0,O,2\n0,1,2\n", "line 2: the machine 'O'"),
        ("a.csv", "job,machine,duration\n0,0,2.5\n", "line 2: '2.5' is not a whole duration"),
        ("a.json", LIBRARY | {"release_dates_matrix": [[0, 5], [0, 0]]}, "release_dates_matrix"),
        ("a.json", LIBRARY | {"due_dates_matrix": [[None, 5]] * 2}, "due_dates_matrix"),
        ("a.json", LIBRARY | {"machines_matrix": [[0, [0, 1]], [1, 0]]}, "flexible job shop"),
        ("a.json", LIBRARY | {"machines_matrix": [[0], [1, 0]]}, "differ in shape"),
    ],
)
def test_another_problem_or_a_broken_record_is_refused_by_name(read, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(name, content if isinstance(content, str) else json.dumps(content))


def test_a_stated_value_is_labelled_as_the_files_own_and_not_as_proved(read_set):
    stated = {"a": {"optimum": 16}, "b": {"optimum": None, "upper_bound": 17}}
    content = {name: LIBRARY | {"metadata": metadata} for name, metadata in stated.items()}
    first, second = read_set("all.json", json.dumps(content))
    assert (first.name, first.jobs, first.reference.proved) == ("a", JOBS, False)
    assert (first.reference.value, first.reference.kind) == (16, "the file's own optimum")
    assert (second.reference.value, second.reference.kind) == (17, "the file's own upper bound")


def test_wheatleys_arrays_are_read_unless_the_durations_are_uncertain(read, writers):
    durations = np.repeat([[[3], [12]], [[4], [-1]]], 4, axis=2)
    arrays = {"affectations": [[0, 1], [1, -1]], "durations": durations}
    assert read("a.npz", writers.npz(**arrays)).jobs == (((0, 3), (1, 12)), ((1, 4),))
    durations[0, 0, 2] = 5
    with pytest.raises(InputError, match="stochastic"):
        read("a.npz", writers.npz(**arrays))
