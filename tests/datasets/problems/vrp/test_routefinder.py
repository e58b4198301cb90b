import re

import numpy as np
import pytest

from easbench.datasets import VRP, Infeasible, load_dataset
from easbench.datasets.problems.registry import distribution
from easbench.datasets.problems.routing.routes import split_routes
from easbench.datasets.problems.vrp.routefinder import VARIANTS


def rules_of(one):
    present = (rule is not None for rule in (one.pickups, one.distance_limit, one.time_windows))
    return one.open_routes, *present


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_set_has_the_rules_that_its_name_says(variant):
    (one,) = load_dataset(f"rf-{variant}50-val", 1)
    assert rules_of(one) == (variant[0] == "o", "b" in variant, "l" in variant, "tw" in variant)
    assert one.problem == {"cvrp": "cvrp", "vrptw": "cvrptw"}.get(variant, "vrp")
    assert one.problem == distribution(f"rf-{variant}50").problem and one.capacity == 40


def test_a_training_batch_mixes_all_variants_and_each_customer_can_be_served():
    batch = distribution("vrp40").training_batch(0, 0, 200)
    assert {type(one) for one in batch} == {VRP} and len(set(map(rules_of, batch))) == 16
    for one in batch[:30]:
        one.check([[customer] for customer in range(1, one.size)])


@pytest.mark.slow
@pytest.mark.parametrize("size", [50, 100])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_authors_solutions_have_their_costs_or_miss_a_limit_by_their_rounding(
    public_data, variant, size
):
    (path,) = public_data.glob(f"mirror/ai4co/*/*/data/{variant}/test/{size}_sol_pyvrp.npz")
    stored, instances = np.load(path), distribution(f"rf-{variant}{size}").test_set(30)
    for one, actions, cost in zip(instances, stored["actions"], stored["costs"], strict=False):
        try:
            assert one.objective(split_routes(actions)) == pytest.approx(-cost, abs=0.012)
        except Infeasible as error:
            value, limit = map(float, re.findall(r"[0-9]+\.[0-9]+", str(error)))
            assert 0 < value - limit < 0.004
