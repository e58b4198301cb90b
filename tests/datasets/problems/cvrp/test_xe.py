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
