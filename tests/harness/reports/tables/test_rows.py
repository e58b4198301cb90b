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


def test_a_reduced_network_is_marked_in_every_format_with_its_quote_and_control(
    method, summary, tmp_path
):
    solvers = ["nearest-neighbour", f"{method}:iterations=200", "insertion:time_limit=5"]
    run(datasets="tsp100", limit=1, solvers=solvers, out=tmp_path)
    assert [re.sub(r"\|[^|]*$", "", row) for row in table(tmp_path)] == [
        "Insertion + 2-opt||5 s",
        "*Net*||",
        "mine [reduced and trained here]|ours|200 iterations",
        "LIH (quoted; gap to Concorde)|authors'|",
        "Nearest neighbour|none: control|default",
    ]
    assert table(tmp_path, statistics=True)[3] == "LIH (quoted; gap to Concorde)|authors'||1.42%"
    for kind in ("text", "latex", "csv"):
        text = report(tmp_path, format=kind)
        assert "reduced and trained here" in text and "1.42" in text
    assert summary(tmp_path)["mine [reduced and trained here]"]["provenance"] == "ours-reduced"


def test_one_iteration_and_one_run_are_singular(method, tmp_path, capsys):
    run(datasets="tsp9", limit=1, solvers=f"{method}:iterations=1", out=tmp_path)
    assert "1 run to do" in capsys.readouterr().err
    assert table(tmp_path)[1].split("|")[2] == "1 iteration"


def test_a_quote_beneath_a_reduced_network_is_not_repeated_with_the_others(method, tmp_path):
    run(datasets="tsp100", limit=1, solvers=method, out=tmp_path)
    quoted = [row.split()[0] for row in table(tmp_path, quoted=True) if "(quoted" in row]
    assert quoted.count("LIH") == 1 and "DPDP" in quoted


def test_on_a_set_that_the_paper_lacks_the_quote_is_a_note(method, tmp_path):
    run(datasets="tsp9", limit=1, solvers=method, out=tmp_path)
    text = report(tmp_path, format="markdown")
    assert "the authors' LIH an objective of 7.87 on tsp100, 1.42% above Concorde" in text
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
    assert "5 s on tsp5, 9 s on tsp6" in report(tmp_path, format="markdown")
