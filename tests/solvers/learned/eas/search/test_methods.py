"""Tests that fail if a method learns something other than the paper says."""

import numpy as np
import pytest
import torch

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, Rollouts, apply_layer, replay
from easbench.solvers.learned.eas.search import methods
from easbench.solvers.learned.eas.search.loop import search

PROBLEMS = ["tsp", "cvrp", "jssp"]


RATE, LAMBDA = 0.01, 0.3


def gradient_method(name, sampler, generators):
    key = {"active-search": "all weights", "eas-emb": "emb", "eas-lay": "lay"}[name]
    return methods.METHODS[key](sampler, generators, {"lr": RATE, "lambda": LAMBDA})


class Recording:
    """A sampler that keeps what was rolled."""

    def __init__(self, sampler):
        self.sampler, self.rolled = sampler, []

    def __getattr__(self, name):
        return getattr(self.sampler, name)

    def rollout(self, *arguments):
        self.rolled.append(self.sampler.rollout(*arguments))
        return self.rolled[-1]


@pytest.mark.parametrize("name", ["active-search", "eas-emb", "eas-lay"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_two_updates_are_adam_on_the_papers_loss(untrained, small, generators, problem, name):
    policy, instances = untrained(problem), small(problem)
    sampler, plain = (
        Recording(policy.bind(instances, Binding("fused", 2))),
        policy.bind(instances, Binding("torch", 2)),
    )
    method, twin = (gradient_method(name, one, generators()) for one in (sampler, plain))
    search(sampler, method, [Run(Budget(iterations=3))], generators(), rollouts=5)

    ours, expected = (m.optimiser.param_groups[0]["params"] for m in (method, twin))
    start = [tensor.detach().clone() for tensor in expected]
    adam = torch.optim.Adam(expected, RATE, weight_decay=1e-6)
    unit = instances[0].durations.mean() if problem == "jssp" else 1.0
    first, second = sampler.rolled[:2]
    incumbent = first.actions.reshape(-1, first.actions.shape[2])[first.costs.argmin()]
    assert (second.actions[:, 0] == incumbent).all()
    for rolled, replays in ((first, 0), (second, 1)):
        costs = rolled.costs[:, replays:] / unit
        reinforce = (costs - costs.mean(1, keepdims=True)) / costs.size
        imitate = np.full((len(costs), replays), -LAMBDA / len(costs))
        weights = np.concatenate([imitate, reinforce], axis=1)
        adam.zero_grad()
        plain.rollout(twin.adaptation, replay(plain, rolled.actions), lambda _, w=weights: w)
        adam.step()
    moved, wanted = (
        torch.cat([(a - b).flatten() for a, b in zip(side, start, strict=True)])
        for side in (ours, expected)
    )
    assert wanted.abs().max() > RATE
    # Adam magnifies rounding wherever a gradient is next to nothing.
    assert (moved - wanted).norm() < 0.03 * wanted.norm()


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_gradient_is_that_of_the_log_probability(
    untrained, small, adapted, generators, problem
):
    sampler = untrained(problem).bind(small(problem), Binding("fused"))
    adaptation, (embeddings,) = adapted("embeddings", sampler)
    rolled = sampler.rollout(adaptation, sampler.plan(4, generators()), np.ones_like)
    step = 0.01 * embeddings.grad / embeddings.grad.norm()

    def log_probability(shift):
        moved = Adaptation(embeddings=embeddings.detach() + shift)
        return np.log(
            sampler.rollout(moved, replay(sampler, rolled.actions)).probabilities.astype(float)
        ).sum()

    slope = (log_probability(step) - log_probability(-step)) / 0.02
    assert slope == pytest.approx(embeddings.grad.norm().item(), rel=0.02)


def test_the_added_layer_is_equation_3():
    layer = torch.tensor([[[[1.0, -1], [0, 1], [0, -5]], [[2, 3], [4, 5], [10, 20]]]])
    # h = (1, 2); ReLU(h W1 + b1) = (1, 0); times W2, plus b2, is (12, 23).
    assert apply_layer(torch.tensor([[[1.0, 2]]]), layer).tolist() == [[[13, 25]]]


@pytest.mark.parametrize("engine", ["fused", "torch"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_first_iteration_of_eas_lay_is_the_unchanged_policy(
    untrained, small, generators, problem, engine
):
    sampler = untrained(problem).bind(small(problem), Binding(engine, 2))
    plan = sampler.plan(6, generators())
    added = sampler.rollout(gradient_method("eas-lay", sampler, generators()).adaptation, plan)
    unchanged = sampler.rollout(Adaptation(), plan)
    assert np.array_equal(added.actions, unchanged.actions)
    assert added.probabilities == pytest.approx(unchanged.probabilities, abs=1e-6)


def rollouts(actions, costs, probabilities):
    return Rollouts(np.array(actions, "i4"), np.array(costs, float), np.array(probabilities, "f4"))


def test_the_table_is_equation_5_and_follows_only_the_incumbent(untrained):
    sampler = untrained("tsp").bind(load_dataset("tsp3", 1).instances, Binding("fused"))
    method = methods.EasTab(sampler, [None], {"alpha": 0.5, "sigma": 0.8})
    method.update(
        [rollouts([[[0, 1, 2], [1, 0, 2]]], [[2, 3]], [[[1, 0.04, 1], [1, 0.5, 1]]])], 0.1
    )
    method.update([rollouts([[[2, 1, 0]]], [[5]], [[[1, 0.01, 1]]])], 0.2)
    assert method.adaptation.table[0] == pytest.approx(np.array([[1, 4, 1], [1, 1, 1], [1, 1, 1]]))
    method.update([rollouts([[[2, 1, 0]]], [[1]], [[[1, 0.01, 1]]])], 0.3)
    assert method.adaptation.table[0] == pytest.approx(np.array([[1, 1, 1], [1, 1, 1], [1, 8, 1]]))


def test_the_tables_of_copies_blend_towards_the_best(untrained):
    sampler = untrained("tsp").bind(load_dataset("tsp2", 1).instances, Binding("fused", copies=2))
    method = methods.EasTab(sampler, [None], {"alpha": 1, "sigma": 5})
    method.update([rollouts([[[0, 1]], [[1, 0]]], [[3], [2]], [[[1, 1]], [[1, 1]]])], 0.25)
    assert method.adaptation.table.tolist() == [[[1, 4], [2, 1]], [[1, 1], [5, 1]]]
