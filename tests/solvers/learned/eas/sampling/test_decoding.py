import dataclasses
import time

import numpy as np
import pytest
import torch

from easbench.datasets import CVRP, load_dataset
from easbench.solvers.learned.eas.sampling import decoding
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation


@pytest.mark.parametrize("limit", ["KEPT_BYTES", "CHUNK_FLOATS"])
@pytest.mark.parametrize("kind", ["embeddings", "layer", "policy"])
@pytest.mark.parametrize("name", ["tsp12-val", "cvrp12-val", "jssp3x4-val"])
def test_a_tighter_limit_on_memory_gives_the_same_gradient(
    monkeypatch, untrained, adapted, generators, name, kind, limit
):
    instances = load_dataset(name, 2).instances
    sampler = untrained(instances[0].problem).bind(instances, Binding("torch"))

    def gradient():
        adaptation, tensors = adapted(kind, sampler)
        sampler.rollout(adaptation, sampler.plan(4, generators(2)), np.cos)
        return torch.cat([tensor.grad.flatten() for tensor in tensors])

    expected = gradient()
    monkeypatch.setattr(decoding, limit, 1)
    assert (gradient() - expected).norm() < 1e-4 * expected.norm()


@pytest.mark.parametrize("kind", ["embeddings", "layer"])
def test_a_longer_rollout_in_the_batch_changes_no_bit_of_an_instances_gradient(
    untrained, generators, kind
):
    points = np.random.default_rng(0).random((41, 2))
    demands = np.array([0] + [1] * 40)
    short, long = (CVRP(coordinates=points, demands=demands, capacity=c) for c in (40, 1))
    # One customer fills the second vehicle, so its rollouts take all 81 steps.
    sampler = untrained("cvrp").bind([short, short, long], Binding("torch"))
    other = untrained("cvrp").bind([short, short, short], Binding("torch"))

    def first_lane(sampler):
        torch.manual_seed(0)
        start = sampler.embeddings() if kind == "embeddings" else torch.randn(3, 2, 25, 24) / 10
        tensor = start.clone().requires_grad_()
        rolled = sampler.rollout(
            Adaptation(**{kind: tensor}), sampler.plan(10, generators(3)), np.cos
        )
        return (rolled.actions >= 0).sum(2).max(), rolled.costs[0], tensor.grad[0]

    (steps, costs, gradient), (fewer, same_costs, same) = map(first_lane, (sampler, other))
    assert fewer < steps
    assert np.array_equal(costs, same_costs) and torch.equal(gradient, same)


@pytest.mark.parametrize("problem", ["cvrp", "jssp"])
def test_each_lanes_cheapest_contender_comes_back_in_full(untrained, small, generators, problem):
    sampler = untrained(problem).bind(small(problem, 2), Binding("torch", 2))
    plan = sampler.plan(6, generators(2))
    everything = sampler.rollout(Adaptation(), plan)
    contenders = everything.costs > everything.costs.min(1, keepdims=True)
    some = sampler.rollout(Adaptation(), dataclasses.replace(plan, contenders=contenders))
    best = np.arange(len(contenders)), np.where(contenders, everything.costs, np.inf).argmin(1)
    assert np.array_equal(some.costs, everything.costs)
    assert np.array_equal(some.actions[best], everything.actions[best])
    assert np.array_equal(some.probabilities[best], everything.probabilities[best])


@pytest.mark.parametrize("problem", ["cvrp", "jssp"])
def test_past_the_deadline_nothing_is_finished_or_learned(
    untrained, small, adapted, generators, problem
):
    sampler = untrained(problem).bind(small(problem), Binding("torch"))
    adaptation, (tensor,) = adapted("embeddings", sampler)
    rolled = sampler.rollout(adaptation, sampler.plan(3, generators()), np.cos, time.perf_counter())
    assert np.isinf(rolled.costs).all() and tensor.grad is None
