import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget
from easbench.solvers.budgets import BudgetRule, parse_passmark, parse_time_limit


def seconds(dataset, time_limit, passmark=None):
    passmark = passmark and parse_passmark("passmark", passmark)
    rule = BudgetRule(parse_time_limit("time limit", time_limit), passmark=passmark)
    return rule.for_instance(load_dataset(dataset, 1).instances[0]).seconds


@pytest.mark.parametrize(("dataset", "n"), [("tsp20", 20), ("cvrp20", 20), ("jssp3x4", 12)])
def test_n_counts_cities_customers_or_operations(dataset, n):
    assert seconds(dataset, "2.4n") == pytest.approx(2.4 * n)
    assert seconds(dataset, "2.4") == seconds(dataset, 2.4) == 2.4


def test_a_slower_machine_gets_more_time():
    assert seconds("tsp5", 10, 1000) == 20
    assert seconds("tsp5", "2n", "4366/2183") == 5


def test_passmark_leaves_counts_alone():
    rule = BudgetRule(iterations=3, solutions=4, passmark=parse_passmark("passmark", 1000))
    assert rule.for_instance(load_dataset("tsp5", 1).instances[0]) == Budget(None, 3, 4)


@pytest.mark.parametrize("value", [0, -1, "0n", "n", "2nn", "nan", "inf", "2m", True, [1], 10**400])
def test_a_bad_time_limit_is_refused(value):
    with pytest.raises(InputError, match="time limit must be a number of seconds above 0"):
        parse_time_limit("time limit", value)


@pytest.mark.parametrize("value", [0, "", "2000/", "/2000", "1/2/3", "2000/0", "nan", True, 1e-300])
def test_a_bad_passmark_is_refused(value):
    with pytest.raises(InputError, match="SCORE/REFERENCE"):
        parse_passmark("passmark", value)
