"""--by dataset, against figures worked out by hand."""

import pytest
from scipy.stats import t

from easbench.harness import report, run

# Gaps on `big` average 1% with seed 0 and 3% with seed 1; on `small`, 8% and 12%.
BIG = [[100, 101, 101, 102], [102, 103, 103, 104]]
SMALL = [[106, 110], [110, 114]]


@pytest.fixture
def folder(written):
    return written(
        {"name": "a", "dataset": "big", "runs": BIG},
        {"name": "a", "dataset": "small", "runs": SMALL},
        {"name": "b", "dataset": "big", "runs": [[103] * 4]},
        {"name": "b", "dataset": "small", "runs": [[101, None]]},
        {"name": "c", "dataset": "big", "runs": [[100] * 4]},
    )


def test_each_dataset_counts_once_in_the_mean(folder, table):
    assert table(folder, by="dataset") == {
        "Dataset": ["Inst.", "a: Gap", "b: Gap", "c: Gap"],
        "big": ["4", "2.000%", "3.000%", "**0.000%**"],
        "small": ["2", "**10.000%**", "1.000% (1/2)", "-"],
        # Neither a failure nor an absent dataset gives a mean that could pass for the best.
        "Mean": ["6", "**6.000%**", "2.000% (5/6)", "-"],
    }


def test_every_column_of_the_mean(folder, table):
    columns = "obj,gap,sd,best,ci,time,time-each,solved"
    # The instances' gaps are 1, 2, 2, 3 and 8, 12, so the two means have variances 1/6 and 4.
    freedom = (1 / 6 + 4) ** 2 / ((1 / 6) ** 2 / 3 + 4**2 / 1)
    interval = t.ppf(0.975, freedom) * (1 / 6 + 4) ** 0.5 / 2
    assert table(folder, by="dataset", only="a", columns=columns)["Mean"] == [
        *("6", "106.0", "6.000%"),
        # The seeds' means are 4.5 and 7.5.
        *(f"±{3 / 2**0.5:.3f}%", "4.500%", f"±{interval:.3f}%", "3.0s", "1.0s", "12/12"),
    ]


def test_the_datasets_keep_the_order_in_which_they_are_named(folder, table):
    assert list(table(folder, by="dataset", datasets=["small", "big"]))[1:] == [
        *("small", "big", "Mean")
    ]
    assert report(folder, by="dataset", format="csv") == report(folder, format="csv")


@pytest.mark.slow
def test_a_subset_with_published_runs_is_not_counted_twice(table, tmp_path):
    run(datasets=["jssp15x15", "jssp20x15"], limit=17, solvers="mwkr", out=tmp_path)
    flags = {"by": "dataset", "published": True, "only": ["mwkr", "greedy"], "bold": "none"}
    rows = table(tmp_path, **flags)
    gaps = [float(rows[name][1][:-1]) for name in ("jssp15x15", "jssp20x15", "Mean")]
    assert "first 16 of jssp15x15" in rows and rows["Mean"][::2] == ["34", "-"]
    assert gaps[2] == pytest.approx((gaps[0] + gaps[1]) / 2, abs=0.01)
    assert "%" in table(tmp_path, **flags, common=True)["Mean"][2]


def test_other_instances_under_one_name_in_a_second_folder_count_in_the_mean(written, query):
    first = written({"name": "a", "runs": [[101, 101]]}, name="first")
    second = written({"name": "a", "runs": [[103, 103]]}, name="second")
    query(second, "UPDATE instances SET fingerprint = 'other' || name")
    lines = report(first, second, by="dataset", format="markdown").replace("*", "").splitlines()
    assert "| Mean | 4 | 2.000% |" in lines
