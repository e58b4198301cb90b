import sys

import pytest

from easbench.datasets import TSP, Dataset, InputError
from easbench.harness.planning import suite, suite_file
from easbench.harness.planning.plan import plan_cells
from easbench.harness.planning.suite import load_suite
from easbench.solvers import Budget
from easbench.solvers.specs.discovery import find_solver


def planned(name=None, device="cpu", **flags):
    return plan_cells(load_suite(name, {"device": "cpu"} | flags), device)


def budget_of(cell):
    return cell.setup.budget.for_instance(cell.instances[0])


@pytest.fixture
def missing_reference(adapter, tmp_path, monkeypatch):
    """A suite file, also built in as "ours", whose reference is missing and names a substitute."""
    adapter(
        "return tour",
        extra="level: int = 0\nsubstitute = 'sampling'\nmissing = classmethod(lambda _: 'get it')",
    )
    (path := tmp_path / "ours.toml").write_text(
        'datasets = "tsp5"\nlimit = 1\nsolvers = "nearest-neighbour"\n'
        'reference = "mine.py:level=1,time_limit=2n,label=Mine"'
    )
    for module in (suite, suite_file):
        monkeypatch.setattr(module, "built_in_suites", lambda: {"ours": path})
    return path


def test_a_built_in_reference_that_is_missing_gives_way_to_its_substitute(
    missing_reference, caplog
):
    reference, _ = planned("ours", solvers="nearest-neighbour")
    assert reference.is_reference and reference.setup.spec.text == "sampling:time_limit=2n"
    assert "the reference is sampling" in caplog.text and "run: get it" in caplog.text


def test_a_substitute_gets_no_count_that_the_missing_solver_would_have_ignored(missing_reference):
    reference, rival = planned("ours", solvers="sampling:time_limit=2n", iterations=5)
    assert (reference.is_reference, budget_of(reference)) == (True, Budget(10))
    assert (rival.is_reference, budget_of(rival)) == (False, Budget(10, 5))


def test_a_reference_that_the_user_chose_is_never_replaced(missing_reference, tmp_path):
    assert planned(missing_reference)[0].setup.refusal.message == "not installed; run: get it"
    with pytest.raises(InputError, match="not installed; run: get it"):
        planned("ours", reference=tmp_path / "mine.py")


def test_a_reference_is_added_only_on_the_problems_that_it_solves():
    cells = planned(datasets=["tsp5", "jssp2x2"], limit=1, solvers="spt", reference="insertion")
    assert [(cell.setup.spec.text, cell.is_reference) for cell in cells] == [
        ("insertion", True),
        ("spt", False),
        ("spt", False),
    ]


def test_a_specs_budget_replaces_the_runs_and_one_that_is_not_honoured_is_noted(adapter):
    solver = adapter("pass", extra="budgets = ('iterations',)")
    flags = {"datasets": "tsp5", "limit": 1, "time_limit": 9, "iterations": 5, "solutions": 7}
    plain, own = planned(**flags, solvers=[solver, f"{solver}:iterations=2,time_limit=1"])
    assert [budget_of(plain), budget_of(own)] == [Budget(9, 5), Budget(1, 2)]
    assert plain.setup.facts["ignored"] == ["solutions"]


def test_passmark_without_a_time_limit_is_pointed_out(caplog):
    planned(datasets="tsp5", limit=1, solvers="insertion", passmark=1500, time_limit=1)
    assert not caplog.text
    planned(datasets="tsp5", limit=1, solvers="insertion", passmark=1500)
    assert "passmark changes nothing" in caplog.text


def test_parts_that_overlap_share_one_cell_with_all_their_instances_and_seeds(tmp_path):
    (path := tmp_path / "suite.toml").write_text(
        'datasets = "tsp5"\nsolvers = "insertion"\n'
        '[[part]]\nlimit = 1\nseeds = [1, 2]\nreference = "insertion"\n'
        "[[part]]\nlimit = 3\nseeds = [2, 3]\n"
        "[[part]]\nlimit = 2\nseeds = [3]\n"
    )
    (cell,) = planned(path)
    assert (len(cell.instances), cell.seeds, cell.is_reference) == (3, [1, 2, 3], True)


def test_two_datasets_of_one_name_get_a_column_each():
    twins = [Dataset("own", [TSP(coordinates=[[0, 0], [0, y]])]) for y in (1, 2)]
    cells = planned(datasets=twins, solvers="insertion")
    assert [cell.dataset for cell in cells] == ["own", "own (2)"]


def test_a_folder_of_folders_gives_a_column_each(tmp_path):
    for name in "AB":
        (tmp_path / name).mkdir()
        (tmp_path / name / "points.csv").write_text("x,y\n0,0\n3,4\n")
    assert [cell.dataset for cell in planned(datasets=tmp_path, solvers="insertion")] == ["A", "B"]


def test_files_are_read_in_the_format_that_is_named(tmp_path):
    (path := tmp_path / "shop").write_text("2 2\n0 3 1 2\n1 4 0 1\n")
    assert planned(datasets=path, solvers="spt")[0].problem == "jssp"
    with pytest.raises(InputError, match="shop"):
        planned(datasets=path, solvers="spt", instance_format="tsplib")
    with pytest.raises(InputError, match="did you mean tsplib"):
        planned(datasets=path, solvers="spt", instance_format="tslib")


def test_auto_asks_about_the_largest_instance_under_its_own_budget(adapter):
    solver = adapter(
        "pass",
        extra="""
        uses_gpu = True
        def prefers_gpu(self, instance, count, budget):
            sys.modules[__name__].asked = instance.size, count, budget.seconds
            return False
        """,
    )
    own = Dataset("own", [TSP(coordinates=[[0, y] for y in range(size)]) for size in (3, 9, 4)])
    (cell,) = planned(device="auto", datasets=own, solvers=solver, seeds=[0, 1], time_limit="2n")
    assert cell.setup.device == "cpu"
    assert sys.modules[find_solver(solver).__module__].asked == (9, 6, 18)


@pytest.mark.parametrize(
    ("sizes", "limit", "kept"),
    [
        ("4:6", None, [4, 6]),
        ("5:", 1, [6]),
        (":4", None, [2, 4]),
        ((8, 9), 3, [8]),
        ("6", 3, [6]),
        (":2, 6,8:", None, [2, 6, 8]),
    ],
)
def test_sizes_are_chosen_before_the_limit(sizes, limit, kept):
    own = Dataset("own", [TSP(coordinates=[[0, y] for y in range(n)]) for n in (2, 4, 6, 8)])
    flags = {"datasets": own, "solvers": "insertion", "sizes": sizes, "limit": limit}
    (cell,) = plan_cells(load_suite(None, flags))
    assert [instance.size for instance in cell.instances] == kept


@pytest.mark.parametrize("sizes", ["9:4", ":", "a:b", "7:9", "6,", "6,9:4", "2:1,000"])
def test_sizes_that_keep_nothing_are_refused(sizes):
    with pytest.raises(InputError, match="sizes"):
        plan_cells(load_suite(None, {"datasets": "tsp6", "solvers": "insertion", "sizes": sizes}))
