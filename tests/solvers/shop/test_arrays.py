import numpy as np
import pytest

from easbench.datasets import JobShop
from easbench.solvers.shop.arrays import Shop
from easbench.solvers.shop.dispatching import non_delay_starts


def test_unused_machines_are_left_out():
    shop = Shop.of(JobShop(jobs=[[(7, 2), (3, 4)], [(3, 6)]]))
    assert shop.machines.tolist() == [1, 0, 0] and shop.machine_count == 2
    assert shop.tails.tolist() == [4, 0, 0] and shop.mean_duration == 4


@pytest.mark.parametrize(
    "jobs, bound",
    [
        ([[(0, 5), (1, 5)], [(2, 1)]], 10),
        ([[(0, 1), (1, 5), (2, 2)], [(3, 2), (1, 5), (4, 3)]], 13),
    ],
)
def test_the_bound_is_a_job_or_a_machine_with_its_least_head_and_tail(jobs, bound):
    assert Shop.of(JobShop(jobs=jobs)).lower_bound() == bound


def test_a_rule_takes_the_lowest_priority_among_the_first_to_start():
    shop = Shop.of(JobShop(jobs=[[(0, 3), (1, 2)], [(0, 4)], [(1, 9)]]))
    assert non_delay_starts(shop, np.array([1, 0, 2, 3])).tolist() == [0, 9, 3, 0]
    assert non_delay_starts(shop, np.array([2, 0, 1, 3])).tolist() == [4, 9, 0, 0]


@pytest.mark.slow
def test_the_order_of_a_delayed_schedule_gives_back_the_earliest_starts():
    generator = np.random.default_rng(0)
    for _ in range(50):
        lengths = generator.integers(1, 6, 5)
        instance = JobShop(jobs=[generator.integers(0, 3, (length, 2)) for length in lengths])
        shop = Shop.of(instance)
        starts = non_delay_starts(shop, generator.random(instance.size))
        found = shop.starts_of(shop.order_of(3 * starts + 1))
        instance.check(instance.by_job(found))
        assert (found <= starts).all() and found.min() == 0
