import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.datasets.problems.cvrp.xe import XE_SETS


@pytest.mark.slow
@pytest.mark.parametrize("name", XE_SETS)
def test_xe_distributions_resemble_the_published_sets(public_data, name):
    def traits(instances):
        spacing = [np.sort(one.distances(), axis=1)[:, 1].mean() for one in instances]
        demands = [one.demands.mean() for one in instances]
        return instances[0].size, instances[0].capacity, np.mean(demands), np.mean(spacing)

    published = load_dataset(public_data / "xe" / f"XE_{name[2:]}").instances
    assert traits(load_dataset(f"{name}-val").instances) == pytest.approx(
        traits(published), rel=0.12
    )


@pytest.mark.parametrize(
    ("name", "depots"),
    [
        ("xe3", {(0, 0)}),
        ("xe11", {(0, 0)}),
        ("xe15", {(0, 0)}),
        ("xe9", {(500, 500)}),
        ("xe1", None),
    ],
)
def test_the_depot_is_in_a_corner_at_the_centre_or_anywhere(name, depots):
    found = {tuple(one.coordinates[0]) for one in load_dataset(f"{name}-val", 5).instances}
    assert found == depots if depots else len(found) == 5


def test_x_style_instances_have_the_variety_of_x():
    instances = load_dataset("cvrp-x-val").instances
    sizes = [one.n for one in instances]
    routes = [one.capacity * one.n / one.demands.sum() for one in instances]
    assert 100 <= min(sizes) < 120 and 850 < max(sizes) <= 1000
    assert 3 <= min(routes) < 5 and 20 < max(routes) <= 26
    assert {(0, 0), (500, 500)} < {tuple(one.coordinates[0]) for one in instances}
    assert {(1, 1), (1, 10), (5, 10), (1, 100), (50, 100)} <= {
        (one.demands[1:].min(), one.demands.max()) for one in instances
    }


def test_an_x_style_set_of_one_size_shares_no_instance_with_its_validation_set():
    test, validation = (load_dataset(name, 20).instances for name in ("cvrp50-x", "cvrp50-x-val"))
    assert {one.n for one in test} == {50}
    assert not {one.fingerprint for one in test} & {one.fingerprint for one in validation}
