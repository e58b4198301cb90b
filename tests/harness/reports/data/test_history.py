import re

import pytest

from easbench.harness import load, report


def version(name, day, objectives, current=False, **given):
    return {
        "name": "mine",
        "version": name,
        "day": day,
        "runs": [objectives],
        "current": current,
    } | given


def test_versions_are_numbered_by_their_first_run_on_any_dataset(written, table):
    folder = written(
        version("bbbb", 9, [102, 104]),
        {"name": "lkh", "runs": [[100, 100]], "day": 5},
        version("aaaa", 2, [110, 120], current=True),
        version("aaaa-0123abcd", 1, [150, 150]),
        version("bbbb", 3, [107], dataset="other", current=True),
    )
    assert list(table(folder, history=True, columns="gap", bold="none").items())[1:] == [
        ("mine [v1]", ["aaaa", "2026-03-02 12:00:00", "15.000%", "-"]),
        ("mine [v2]", ["bbbb", "2026-03-03 12:00:00", "3.000%", "7.000%"]),
        ("lkh", ["lkh", "2026-03-05 12:00:00", "0.000%", "-"]),
    ]
    assert list(table(folder)) == ["Method", "lkh", "mine"]
    only = table(folder, history=True, only=["lkh", "mine"], rename={"mine": "Ours"})
    assert list(only) == ["Method", "lkh", "Ours [v1]", "Ours [v2]"]
    assert list(table(folder, history=True, only="mine [v2]")) == ["Method", "mine [v2]"]


def test_a_version_that_ran_on_fewer_instances_is_compared_on_those(written, table):
    folder = written(version("new", 2, [102, 110], current=True), version("old", 1, [104]))
    rows = table(folder, history=True, columns="gap", bold="none")
    assert rows["Method"][2:] == ["set (2 inst.): Gap", "first 1 of set: Gap"]
    assert (rows["mine [v1]"][2:], rows["mine [v2]"][2:]) == (["-", "4.000%"], ["6.000%", "2.000%"])
    assert "Current: mine [v2]." in report(folder, history=True)


def test_an_earlier_versions_proof_changes_no_gap(written, table, query):
    folder = written(version("new", 2, [120], current=True), version("old", 1, [96]))
    query(folder, "UPDATE runs SET status = 'optimal' WHERE objective = 96")
    assert table(folder, history=True, columns="gap")["mine [v2]"][-1] == "20.000%"


@pytest.mark.slow
def test_each_edit_of_a_heuristic_has_a_row_that_matches_the_export(adapter, cli, table, tmp_path):
    objectives = []
    for swapped in (1, 2, 3):
        solver = adapter(f"tour[0], tour[{swapped}] = tour[{swapped}], tour[0]\nreturn tour")
        cli("run", "--dataset", "tsp9", "--limit", 1, "--solver", solver, "--out", "r")
        objectives.append(load(tmp_path / "r").objective[0])
    rows = table(tmp_path / "r", history=True, columns="obj", bold="none")
    exported = cli("export", "r", "--all").stdout.splitlines()[1:]
    for number, (objective, line) in enumerate(zip(objectives, exported, strict=True), start=1):
        name, first_run, shown = rows[f"mine [v{number}]"]
        assert shown == f"{objective:.3f}" and f",{name}" in line
        assert re.search(first_run.replace(" ", "T"), line)
