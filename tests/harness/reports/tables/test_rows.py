import re

import pytest

from easbench.harness import report, run

pytestmark = pytest.mark.slow
METHOD = """
paper_row = "LIH"
control = "nearest-neighbour"
budgets = ("iterations",)
whose: str = "ours-reduced"
def group(self, problem): return "Net"
def provenance(self, problem): return self.whose
def caveat(self, problem): return "it ran with one hand tied"
"""


def table(folder, **options):
    """The first four fields of each row of the last table, as one text."""
    text = report(folder, format="markdown", **options).replace("\\", "").split("###")[-1]
    rows = [line.split("|")[1:5] for line in text.splitlines() if line.startswith("| ")]
    return ["|".join(field.strip() for field in row) for row in rows[2:]]


@pytest.fixture
def method(adapter):
    return adapter("return tour", extra=METHOD)


def test_a_reduced_network_is_marked_in_every_format_and_has_its_control(method, summary, tmp_path):
    solvers = ["nearest-neighbour", f"{method}:iterations=200", "insertion:time_limit=5"]
    run(datasets="tsp100", limit=1, solvers=solvers, out=tmp_path)
    assert [re.sub(r"\|[^|]*$", "", row) for row in table(tmp_path)] == [
        "Insertion + 2-opt||5 s",
        "*Net*||",
        "mine†|easbench's|200 iterations",
        "Nearest neighbour|none: control|default",
    ]
    for kind in ("text", "latex", "markdown"):
        text = report(tmp_path, format=kind)
        assert "Reduced network" in text and "quoted" not in text
    assert summary(tmp_path)["mine [reduced and trained here]"]["provenance"] == "ours-reduced"


def test_chosen_rows_keep_their_order_and_a_control_stays_with_its_method(method, tmp_path):
    run(datasets="tsp9", limit=1, solvers=["nearest-neighbour", "insertion", method], out=tmp_path)
    only = ["mine", "nearest-neighbour", "insertion"]
    lines = report(tmp_path, only=only, rename={"mine": "Ours"}, columns="obj").splitlines()
    assert [line[:5] for line in lines[5:9]] == ["Ours†", "Neare", "-----", "Inser"]
    grouped = table(tmp_path, group={"insertion": "Rules", "nearest-neighbour": "Rules"})
    assert [row[:5] for row in grouped] == ["mine†", "*Rule", "Inser", "Neare"]


def test_a_name_takes_its_exact_row_in_each_dataset_or_else_all_of_that_solver(tmp_path):
    solvers = ["insertion", "insertion:time_limit=5"]
    run(datasets="tsp5", limit=1, solvers=solvers, out=tmp_path)
    run(datasets="tsp6", limit=1, solvers=solvers[1], out=tmp_path)
    rows = report(tmp_path, only="insertion", format="csv").splitlines()[1:]
    assert [("tsp6" in row, "time_limit" in row) for row in rows] == [(False, False), (True, True)]


def test_a_search_of_two_iterations_is_said_to_have_adapted_nothing(tmp_path):
    solvers = ["eas-tab:iterations=2", "eas-emb:iterations=3", "sampling:iterations=2"]
    run(datasets="tsp9", limit=1, solvers=solvers, out=tmp_path)
    assert [row.split("|")[0] for row in table(tmp_path)[1:]] == ["EAS-Tab‡", "EAS-Emb", "Sampling"]
    assert "‡ Too few iterations to adapt." in report(tmp_path)


def test_one_iteration_and_one_run_are_singular(method, tmp_path, capsys):
    run(datasets="tsp9", limit=1, solvers=f"{method}:iterations=1", out=tmp_path)
    assert "1 run to do" in capsys.readouterr().err
    assert table(tmp_path)[1].split("|")[2] == "1 iteration"


def test_the_full_notes_name_a_missing_control_and_a_caveat(method, tmp_path):
    run(datasets="tsp9", limit=1, solvers=method, out=tmp_path)
    text = report(tmp_path, format="markdown", notes="full")
    assert "nearest-neighbour, is not shown" in text and "one hand tied." in text


def test_the_authors_weights_are_named_and_not_marked_as_reduced(method, tmp_path):
    run(datasets="tsp100", limit=1, solvers=f"{method}:whose=authors,label=Theirs", out=tmp_path)
    assert [row.split("|")[:2] for row in table(tmp_path)] == [
        ["*Net*", ""],
        ["Theirs", "authors'"],
    ]


def test_a_budget_that_differs_by_set_is_spelt_out(tmp_path):
    run(datasets="tsp5", limit=1, solvers="insertion", time_limit=5, out=tmp_path)
    run(datasets="tsp6", limit=1, solvers="insertion", time_limit=9, out=tmp_path)
    assert table(tmp_path)[0].startswith("Insertion + 2-opt|by set|")
    assert "5 s on tsp5, 9 s on tsp6" in report(tmp_path, format="markdown", notes="full")
