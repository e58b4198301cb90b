import copy

import numpy as np
import pytest
import torch

from easbench.datasets import load_dataset
from easbench.solvers.learned.eas.l2d.network import L2DConfig
from easbench.solvers.learned.eas.l2d.policy import L2DPolicy
from easbench.solvers.learned.eas.pomo.networks.network import Pomo, PomoConfig
from easbench.solvers.learned.eas.sampling.sampler import Adaptation


@pytest.fixture
def untrained():
    """A small random policy, by default with every addition of our own."""

    def make(problem, width=24, heads=4, ours=True):
        torch.manual_seed(0)
        if problem == "jssp":
            return L2DPolicy(
                L2DConfig(width=width, hidden=20, extended_features=ours)
            ).requires_grad_(False)
        additions = {"norm": "layer", "distance_prior": True, "neighbours": 3, "decoder_layers": 2}
        config = PomoConfig(
            problem, width, heads, heads, 1, 16, **(additions if ours else {"graph_query": True})
        )
        policy = Pomo(config).requires_grad_(False)
        policy.combine.weight.normal_(std=0.5 / width**0.5)
        return policy

    return make


@pytest.fixture
def small():
    """Validation instances that are quick to search."""
    names = {"tsp": "tsp20-val", "cvrp": "cvrp20-val", "jssp": "jssp6x6-val"}
    return lambda problem, count=1: load_dataset(names[problem], count).instances


@pytest.fixture
def adapted():
    """A random adaptation of one kind, and the tensors that it trains."""

    def make(kind, sampler):
        torch.manual_seed(1)
        embeddings = sampler.embeddings()
        if kind == "policy":
            policy = copy.deepcopy(sampler.policy).requires_grad_()
            return Adaptation(policy=policy), list(policy.parameters())
        if kind == "embeddings":
            tensor = embeddings + 0.1 * torch.randn_like(embeddings)
        else:
            tensor = 0.1 * torch.randn(
                len(embeddings), 2, sampler.width + 1, sampler.width, device=sampler.device
            )
        return Adaptation(**{kind: tensor.requires_grad_()}), [tensor]

    return make


@pytest.fixture
def generators():
    return lambda count=1: [np.random.default_rng(seed) for seed in range(count)]
