import sqlite3
from contextlib import closing

import pytest

from easbench.harness import report, run

pytestmark = pytest.mark.slow
LEARNED = "def group(self, problem): return 'Net'"


def test_the_gap_is_a_mean_of_gaps_and_a_cell_with_a_failure_is_never_bold(
    summary, boxes, adapter, tmp_path
):
    steady = adapter("return tour", "steady", LEARNED)
    lucky = adapter("assert instance.name == '0'\nreturn [0, 2, 1, 3]", "lucky", LEARNED)
    run(datasets=boxes, solvers=[steady, lucky], reference="insertion", out=tmp_path)
    assert float(summary(tmp_path)["steady"]["gap_percent"]) == pytest.approx(
        50 * (4 / 14 + 2 / 34)
    )
    text = report(tmp_path, format="markdown")
    assert (
        "| steady | default | 27.000 | **17.227%** |" in text
        and "| lucky | default | 14.000 (1/2) | 0.000% |" in text
    )
    assert "Gap to insertion" in text and "AssertionError" in text


@pytest.mark.parametrize(
    ("wall", "cpu", "device", "noted"),
    [(10, 6, "CPU", True), (10, 9, "CPU", False), (1, 0, "CPU", False), (10, 6, "V100", False)],
)
def test_runs_that_had_less_than_a_core_are_noted(
    boxes, tmp_path, caplog, wall, cpu, device, noted
):
    run(datasets=boxes, solvers="insertion:label=Mine", out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute("UPDATE runs SET wall_seconds = ?, cpu_seconds = ?", (wall, cpu))
        store.execute(
            "UPDATE machines SET description = json_set(description, '$.device', ?)", (device,)
        )
    assert ("Some runs shared a core" in report(tmp_path)) == noted
    assert ("Under 80% of a core went to Mine on boxes" in caplog.text) == noted


def test_quoted_rows_come_only_on_request_in_a_table_of_their_own(summary, tmp_path):
    run(datasets="cvrp100", solvers="nearest-neighbour", limit=1, out=tmp_path)
    assert "NLNS" not in report(tmp_path)
    text = " ".join(report(tmp_path, quoted=True).split())
    assert "NeuRewriter (quoted) 16.10 - 66m" in text and "V100" in text
    assert text.index("(1 inst.)") < text.index("quoted from the paper") < text.index("10,000 inst")
    assert float(summary(tmp_path, quoted=True)["POMO EAS-Lay"]["seconds"]) == 12 * 3600


def test_a_negative_gap_to_a_solution_for_a_fixed_fleet_is_explained(tmp_path):
    (tmp_path / "P-n5-k2.vrp").write_text(
        "DIMENSION : 5\nCAPACITY : 10\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
        "1 0 0\n2 50 0\n3 50 0\n4 -50 0\n5 -50 0\nDEMAND_SECTION\n1 0\n2 7\n3 7\n4 3\n5 3\nEOF\n"
    )
    (tmp_path / "P-n5-k2.sol").write_text("Route #1: 1 3\nRoute #2: 2 4\n")
    rows = run(datasets=tmp_path / "P-n5-k2.vrp", solvers="clarke-wright", out=tmp_path)
    assert rows.gap_percent.tolist() == [-25]
    assert "negative: those references keep to a number" in report(tmp_path, notes="full")
