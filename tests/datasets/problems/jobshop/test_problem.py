import itertools

import pytest

from easbench.datasets import Infeasible, InputError, JobShop, load_dataset

SHOP = JobShop(jobs=[[(0, 3), (1, 2)], [(1, 4), (0, 1)]])


def test_schedules_are_feasible_exactly_when_a_time_grid_has_no_clash():
    for a, b, c, d in itertools.product(range(-1, 7), repeat=4):
        ordered = min(a, c) >= 0 and b >= a + 3 and d >= c + 4
        clash = d in range(a, a + 3) or set(range(b, b + 2)) & set(range(c, c + 4))
        if ordered and not clash:
            assert SHOP.objective([[a, b], [c, d]]) == max(b + 2, d + 1)
        else:
            with pytest.raises(Infeasible):
                SHOP.objective([[a, b], [c, d]])


@pytest.mark.parametrize("job", [[], [(0, -1)], [(-1, 1)], [(0, 1.5)], [(0, 10**11)], [(0, 1, 2)]])
def test_what_is_not_a_job_is_refused(job):
    with pytest.raises(InputError, match="job 1"):
        JobShop(jobs=[[(0, 1)], job])


def is_staged(shop):
    half = len(shop.jobs[0]) // 2
    return all(machine < half for job in shop.jobs for machine, _ in job[:half])


def test_a_staged_shop_visits_half_of_its_machines_first():
    staged, plain = (load_dataset(name, 3) for name in ("jssp6x7-staged", "jssp6x7"))
    assert all(map(is_staged, staged)) and not any(map(is_staged, plain))
    assert all(sorted(machine for machine, _ in job) == [*range(7)] for job in staged[0].jobs)
    assert len({tuple(machine for machine, _ in job) for job in staged[0].jobs}) > 1


def test_the_mixed_set_has_many_shapes_of_both_kinds():
    shops = load_dataset("jssp-x-val", 40)
    assert len({shop.shape for shop in shops}) > 5 and 10 < sum(map(is_staged, shops)) < 30


def test_without_a_time_limit_a_large_shop_still_goes_to_cp_sat():
    assert load_dataset("jssp20x15", 1)[0].solvers_to_try(timed=False)[0] == "ortools"
