import pytest
import torch

from easbench.datasets import JobShop
from easbench.solvers.learned.eas.light.network import LightConfig
from easbench.solvers.learned.eas.light.sampler import LightPolicy


@pytest.fixture
def policy():
    torch.manual_seed(0)
    network = LightPolicy(LightConfig(width=64)).requires_grad_(False)
    network.output *= 10
    return network


@pytest.fixture
def awkward_shop():
    """Jobs of unequal length that revisit machines, leave some unused, and have zero durations."""

    def make(generator, jobs=6, longest=7):
        lengths = generator.integers(1, longest + 1, jobs)
        return JobShop(jobs=[generator.integers(0, 5, (count, 2)) * [2, 3] for count in lengths])

    return make
