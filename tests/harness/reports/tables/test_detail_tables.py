import pytest

from easbench.harness import report, run

pytestmark = pytest.mark.slow


def test_the_statistics_name_the_solvers_whose_progress_is_unknown(boxes, adapter, tmp_path):
    silent = adapter("return [0, 2, 1, 3]", "silent")
    talkative = adapter("run.report(tour)\nreturn [0, 2, 1, 3]", "talkative")
    run(datasets=boxes, solvers=[silent, talkative], out=tmp_path)
    text = report(tmp_path, format="markdown", statistics=True, notes="full")
    assert "\n- silent reported only one solution a run" in text


def test_an_instance_on_which_one_seed_failed_is_a_loss(summary, adapter, boxes, tmp_path):
    steady = adapter("return tour", "steady")
    flaky = adapter("assert not run.seed or instance.name == '0'\nreturn [0, 2, 1, 3]", "flaky")
    run(datasets=boxes, solvers=[steady, flaky], seeds=[0, 1], out=tmp_path)
    row = summary(tmp_path)["flaky"]
    assert (row["baseline"], row["wins"], row["losses"]) == ("steady", "1", "1")


def test_a_baseline_is_named_without_its_options(tmp_path):
    run(datasets="cvrp20", solvers=["clarke-wright", "pyvrp:iterations=20"], limit=2, out=tmp_path)
    assert "against PyVRP" in report(tmp_path, baseline="pyvrp")
    assert "against PyVRP" not in report(tmp_path, baseline="clarke-wright")


def test_p_values_are_corrected_for_the_number_of_comparisons(summary, adapter, tmp_path):
    solvers = ["insertion", adapter("return tour", "first"), adapter("return tour", "second")]
    run(datasets="tsp20", solvers=solvers, limit=6, out=tmp_path)
    row = summary(tmp_path)["first"]
    # Six losses out of six have p = 2 / 2^6, and there are two comparisons.
    assert (float(row["p"]), float(row["p_holm"])) == (1 / 32, 1 / 16)
