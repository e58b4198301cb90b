import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from easbench.datasets import Dataset
from easbench.harness import load, report, run

pytestmark = pytest.mark.slow


def test_a_proof_in_the_run_is_the_reference_and_without_one_there_is_no_gap(
    boxes, adapter, tmp_path
):
    assert (
        run(datasets=boxes, solvers=adapter("return tour"), out=tmp_path).gap_percent.isna().all()
    )
    run(
        datasets=boxes,
        solvers=adapter("return Result([0, 2, 1, 3], optimal=True)", "exact"),
        out=tmp_path,
    )
    rows = load(tmp_path)
    assert rows.reference.tolist() == [14, 34] * 2 and set(rows.reference_kind) == {
        "proved optimum"
    }


def test_folders_merge_with_a_warning_if_machines_or_instances_differ(boxes, tmp_path):
    a, b, c = (tmp_path / name for name in "abc")
    run(datasets="tsp8", solvers="insertion", limit=2, out=a)
    run(datasets="tsp8", solvers=["insertion", "nearest-neighbour"], limit=3, out=b)
    assert len(load(a, b)) == 6 and "different machines" not in report(a, b)
    with closing(sqlite3.connect(b / "results.sqlite")) as store, store:
        store.execute(
            "UPDATE machines SET description = json_set(description, '$.processor', 'Z80')"
        )
    assert "different machines" in report(a, b)
    run(datasets=Dataset("tsp8", boxes.instances), solvers="insertion", out=c)
    assert set(load(a, c).dataset) == {"tsp8", "tsp8 (folder 2)"}


def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
        store.executescript((Path(__file__).parents[2] / "store/released/first.sql").read_text())
    rows = load(tmp_path)
    assert rows.objective.tolist() == [18, 36, 14, 34] and rows.gap_percent[0] == pytest.approx(
        400 / 14
    )
    assert "<img" in report(tmp_path, format="html")
