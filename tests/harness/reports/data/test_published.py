from pathlib import Path

import pytest

from easbench.datasets import Dataset, InputError, load_dataset
from easbench.harness import report, run
from easbench.harness.commands.publishing import publish
from easbench.harness.planning.table_shape import Shape
from easbench.harness.reports.data import published
from easbench.harness.reports.data.published import with_published
from easbench.harness.reports.data.results import load_results
from easbench.harness.reports.document import Report
from easbench.harness.store.exchange.run_files import PublishedRow, PublishedRun

pytestmark = pytest.mark.slow
SWEEP = Path(__file__).parents[4] / "docs" / "examples" / "sweep.py"


@pytest.fixture
def beside(publication, tmp_path):
    """Gives the results of insertion on a dataset, with 4 published instances of tsp100 beside."""
    publish(publication, run=True, solvers=["nearest-neighbour"], passmark="3000")
    publish(publication)

    def results(dataset, score=None, **flags):
        run(datasets=dataset, solvers="insertion", out=tmp_path / "mine", **flags)
        runs = with_published(load_results([tmp_path / "mine"]), score, publication / "runs")
        return Report(runs, [Shape(notes="full")])

    return results


def test_runs_are_matched_by_content_and_no_column_mixes_instances(beside, tmp_path):
    instances = load_dataset("tsp100", 6).instances
    results = beside(Dataset("own", [instances[5], instances[3], instances[1]]))
    entries = results.entries
    assert [(entry.heading, entry.label, list(entry.runs.instance)) for entry in entries] == [
        ("own (3 inst.)", "Insertion + 2-opt", ["5", "3", "1"]),
        ("subset 1 of own (2 inst.)", "Insertion + 2-opt", ["3", "1"]),
        ("subset 1 of own (2 inst.)", "Nearest neighbour [published]", ["3", "1"]),
    ]
    again = run(datasets="tsp100", limit=4, solvers="nearest-neighbour", out=tmp_path / "again")
    assert list(entries[2].runs.gap_percent) == list(again.gap_percent[[3, 1]])
    assert "against Insertion + 2-opt" in results.render("markdown", statistics=True)


def test_published_times_are_marked_and_scaled_by_passmark(beside):
    plain, scaled = (beside("tsp100", score, limit=2) for score in (None, 1500))
    assert "(a) |" in (text := plain.render("markdown")) and "are not scaled" in text
    assert "scaled by 2;" in scaled.render("markdown")
    (own, theirs), (own_again, slower) = plain.entries, scaled.entries
    assert (own_again.seconds, slower.seconds) == (own.seconds, 2 * theirs.seconds)


@pytest.mark.parametrize(
    ("factor", "scale", "note"),
    [
        (0.5, 2, "scaled by 2."),
        (1.1, 1, "speeds are similar."),
        (None, 1, "lack of a speed score."),
    ],
)
def test_published_times_are_scaled_by_the_measured_scores(
    written, monkeypatch, factor, scale, note
):
    facts = {"name": "lkh", "label": "LKH3", "group": "", "options": {}, "file_hashes": {}}
    row = PublishedRow("set", "tsp", "lkh", {}, facts | {"version": "", "ignored": []})
    row.conditions = {"seconds": None, "iterations": None, "solutions": None, "threads": 1}
    machine = {"processor": "6502", "cores": 1, "device": "CPU"} | (
        {"score": 900} if factor else {}
    )
    values = dict.fromkeys(PublishedRun._fields) | {"key": "set0", "size": 11, "seed": 0}
    values |= {"status": "feasible", "objective": 110, "wall_seconds": 4, "cpu_seconds": 4}
    values |= {"machine": machine, "details": {}, "trace": [(1, 125), (3, 110)], "finished": ""}
    row.runs["set0", 0] = PublishedRun(**values)
    monkeypatch.setattr(published, "read_rows", lambda *_, **__: [row])
    own = {"name": "a", "runs": [[100]], "seconds": 10, "machine": {"score": 900 * (factor or 1)}}
    folder = written(own)
    text = " ".join(report(folder, published=True, columns="gap@4,time").split())
    assert f"{'25' if scale == 2 else '10'}.000% {4 * scale}.0s(a)" in text and note in text
    assert ("2.0 times as fast for the published rows as for a" in text) == (scale == 2)
    # Its primal gap is 1 until the first solution, then 1/5, and 1/11 from the second on.
    integral = 10 * (scale + 2 * scale / 5 + (10 - 3 * scale) / 11)
    theirs = report(folder, published=True, format="csv").splitlines()[2]
    assert f",{integral:.8f}"[:-1] in theirs


def test_a_score_given_to_the_run_scales_the_published_times(beside):
    assert "scaled by 0.5;" in beside("tsp100", limit=1, passmark=6000).render("markdown")


def test_instances_with_no_published_run_are_reported_alone(boxes, tmp_path, caplog):
    run(datasets=boxes, solvers="insertion", out=tmp_path)
    assert "published" not in report(tmp_path, published=True)
    assert "none of these instances has published runs" in caplog.text
    with pytest.raises(InputError, match="give both"):
        report(tmp_path, passmark=2000)


def test_the_example_adapter_lands_beside_the_packages_runs_with_paired_tests(summary, tmp_path):
    run(datasets="cvrp100", limit=10, solvers=SWEEP, out=tmp_path)
    rows = summary(tmp_path, published=True).values()
    ours = [row for row in rows if row["solver"].startswith(("lkh", "eas-lay"))]
    assert len(ours) >= 2
    for row in ours:
        assert (row["baseline"], row["wins"], float(row["p"])) == ("sweep", "10", 2 / 2**10)
        assert (
            "another machine" in row["source"] and 0 < float(row["primal_integral_percent"]) < 100
        )
