"""The gap after a given time, against figures worked out by hand."""

import pytest

from easbench.datasets import InputError
from easbench.harness import report

QUICK = [[[(0.5, 120), (2, 110), (8, 108)], [(1, 130), (5, 104)]]]
SLOW = [[[(1, 150), (9, 100)], [(3, 102)]]]


def test_the_gap_at_a_time_is_that_of_the_incumbents(written, table):
    folder = written({"name": "quick", "runs": QUICK}, {"name": "slow", "runs": SLOW})
    assert table(folder, columns="gap@0.1,gap@1,gap@5s,gap@60,gap") == {
        "Method": ["set (2 inst.): Gap@0.1s", "Gap@1s", "Gap@5s", "Gap@60s", "Gap"],
        "quick": ["-", "**25.000%**", "**7.000%**", "6.000%", "6.000%"],
        "slow": ["-", "50.000% (1/2)", "26.000%", "**1.000%**", "**1.000%**"],
    }


@pytest.mark.parametrize(("problem", "gap"), [("tsp", "7.000%"), ("cvrp", "20.00%")])
def test_a_time_per_node_leaves_out_the_depot(written, table, problem, gap):
    # Of 11 nodes, that is 5.17 s for the cities and 4.7 s for the customers.
    folder = written({"name": "quick", "runs": QUICK}, problem=problem)
    assert table(folder, columns="gap@0.47n")["quick"] == [gap]


def test_a_result_that_came_just_after_its_time_limit_counts_at_that_limit(written, table):
    folder = written({"name": "a", "seconds": 10, "runs": [[[(1, 150), (10.02, 101)]]]})
    assert table(folder, columns="gap@9.99,gap@10")["a"] == ["50.000%", "1.000%"]


def test_the_spread_after_a_gap_at_a_time_is_of_that_gap(written, table):
    folder = written({"name": "a", "runs": [*QUICK, *SLOW]})
    # After 5 s the seeds' means are 7 and 26, and the best of each instance 10 and 2.
    assert table(folder, columns="gap@5,sd,best,solved")["a"] == [
        *("16.500%", f"±{19 / 2**0.5:.3f}%", "6.000%", "4/4")
    ]


def test_the_mean_over_datasets_has_its_gap_at_a_time(written, table):
    one = {"name": "a", "dataset": "one", "runs": [[[(2, 101)]]]}
    rows = table(written({"name": "a", "runs": QUICK}, one), by="dataset", columns="gap@1,gap@5")
    assert rows["Mean"] == ["3", "- (2/3)", "4.000%"]


@pytest.mark.parametrize("column", ["gap@", "gap@0", "gap@-1", "gap@ten", "gap@nan", "gap@seconds"])
def test_a_bad_time_is_named(written, column):
    with pytest.raises(InputError, match=f"the time in the column {column} must be"):
        report(written({"name": "a", "runs": QUICK}), columns=column)


def test_the_csv_has_a_gap_at_a_time_only_if_every_run_had_a_solution(written, summary):
    folder = written({"name": "quick", "runs": QUICK}, {"name": "slow", "runs": SLOW})
    assert [row["gap@1"] for row in summary(folder, columns="gap@1").values()] == ["25.0", ""]


@pytest.mark.slow
def test_a_run_prints_a_suites_gap_at_a_time(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        "datasets = 'tsp100'\nlimit = 1\nsolvers = 'insertion'\n[[table]]\ncolumns = 'gap@99,gap'"
    )
    *_, early, final = cli("run", "s.toml").stdout.splitlines()[5].split()
    assert early == final and final.endswith("%")
