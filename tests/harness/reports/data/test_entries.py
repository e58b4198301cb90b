import pytest

from easbench.harness import run

pytestmark = pytest.mark.slow


def test_budgets_are_never_averaged_together(summary, boxes, tmp_path):
    for seconds in (5, 6):
        run(datasets=boxes, solvers="insertion", time_limit=seconds, out=tmp_path)
    assert list(summary(tmp_path)) == ["Insertion + 2-opt [5 s]", "Insertion + 2-opt [6 s]"]


def test_a_limit_for_each_city_is_shown_with_its_scaling_and_exported_for_each_run(
    summary, boxes, tmp_path
):
    rows = run(datasets=boxes, solvers="insertion", time_limit="5n", passmark=1000, out=tmp_path)
    assert rows.time_limit.tolist() == [40, 40] and set(rows.passmark) == {"1000/2000"}
    (row,) = summary(tmp_path).values()
    assert row["budget"] == "10n s (PassMark 1,000 against 2,000)"
    assert float(row["horizon_seconds"]) == 40


def test_time_is_for_one_seed_and_the_objective_a_mean_over_seeds(
    summary, adapter, boxes, tmp_path
):
    solver = adapter("return tour if run.seed else [0, 2, 1, 3]")
    rows = run(datasets=boxes, solvers=solver, seeds=[0, 1], out=tmp_path)
    (row,) = summary(tmp_path).values()
    assert float(row["seconds"]) == pytest.approx(rows.wall_seconds.sum() / 2)
    assert float(row["objective"]) == rows.objective.mean() == 25.5
