"""The compiled engine against the torch engine, and both against the scorer."""

import time

import numpy as np
import pytest
import torch

from easbench.datasets import JobShop, load_dataset
from easbench.solvers import Unsupported
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay

pytestmark = pytest.mark.slow

ENGINES = ("fused", "torch")


def loss_weights(costs):
    order = np.arange(costs.shape[-1])
    return (np.cos(order) + costs - costs.mean(-1, keepdims=True)) * (order % 3 != 1)


@pytest.fixture
def agree(policy, adapted, generators):
    def check(instance, kind):
        fused, plain = (policy.bind([instance], Binding(engine, 2)) for engine in ENGINES)
        adaptation, tensors = adapted(kind, plain)

        def rollout(sampler, plan):
            for tensor in tensors:
                tensor.grad = torch.zeros_like(tensor)
            rolled = sampler.rollout(adaptation, plan, loss_weights)
            return rolled, torch.cat([tensor.grad.flatten() for tensor in tensors])

        ours, gradient = rollout(fused, fused.plan(3, generators()))
        theirs, autograd = rollout(plain, replay(plain, ours.actions))
        assert (ours.actions == theirs.actions).all() and (ours.costs == theirs.costs).all()
        assert ours.probabilities == pytest.approx(theirs.probabilities, abs=2e-4)
        assert (gradient - autograd).abs().max() <= 2e-4 * autograd.abs().max() + 1e-5
        for actions, cost in zip(ours.actions.reshape(6, -1), ours.costs.flat, strict=True):
            assert instance.objective(fused.solution(0, actions)) == cost
        return float(autograd.abs().max())

    return check


@pytest.mark.parametrize("kind", ["embeddings", "layer", "policy"])
def test_the_engines_agree_on_probabilities_and_gradients(agree, awkward_shop, kind):
    assert agree(load_dataset("jssp6x5-val", 1)[0], kind) > 0.01
    assert agree(awkward_shop(np.random.default_rng(0)), kind) > 0.01


def test_they_agree_where_a_conflict_set_is_cut_short(agree):
    durations = np.random.default_rng(0).integers(1, 50, 70)
    assert agree(JobShop(jobs=[[(0, duration)] for duration in durations]), "policy") > 0.01


@pytest.mark.parametrize("engine", ENGINES)
def test_costs_are_exact_on_every_edge_case(policy, generators, engine):
    for instance in JobShop.edge_cases(np.random.default_rng(0)):
        instance = JobShop(jobs=[[(m, d + (d > 10**6)) for m, d in job] for job in instance.jobs])
        sampler = policy.bind([instance], Binding(engine, 2))
        actions, costs, probabilities = sampler.rollout(Adaptation(), sampler.plan(2, generators()))
        assert (probabilities > 0).all()
        for order, cost in zip(actions.reshape(4, -1), costs.flat, strict=True):
            assert instance.objective(sampler.solution(0, order)) == cost


@pytest.mark.parametrize("how", ["plain", "greedy", "table"])
def test_the_engines_draw_the_same_moves(policy, small, generators, how):
    fused, plain = (policy.bind(small("jssp", 2), Binding(engine, 2)) for engine in ENGINES)
    plan, adaptation = fused.plan(4, generators(2)), Adaptation()
    plan.greedy = how == "greedy"
    if how == "table":
        orders = fused.rollout(adaptation, plan).actions[::2, 0]
        tables = [fused.table_of(order, np.linspace(1, 5, 36)) for order in orders]
        adaptation = Adaptation(table=np.array(tables), alpha=0.5)
    ours, theirs = (sampler.rollout(adaptation, plan) for sampler in (fused, plain))
    assert (ours.actions == theirs.actions).all()
    assert ours.probabilities == pytest.approx(theirs.probabilities, abs=2e-4)
    assert (len(np.unique(ours.actions[0], axis=0)) == 1) == plan.greedy


@pytest.mark.parametrize("lane", [0, 1])
def test_a_strong_table_repeats_the_incumbent_in_its_own_symmetry(policy, small, generators, lane):
    sampler = policy.bind(small("jssp"), Binding("fused", 2))
    order = sampler.rollout(Adaptation(), sampler.plan(1, generators())).actions[lane, 0]
    table = sampler.table_of(order, np.full(36, 1e20))
    again = sampler.rollout(Adaptation(table=table[None]), sampler.plan(5, generators()))
    assert (again.actions[lane] == order).all()


def test_the_second_symmetry_is_the_mirrored_shop(policy, awkward_shop, generators):
    instance = awkward_shop(np.random.default_rng(1))
    mirror = JobShop(jobs=[job[::-1] for job in instance.jobs[::-1]])
    sampler = policy.bind([instance, mirror], Binding("fused", 2))
    plan = sampler.plan(1, generators(2))
    plan.greedy = True
    actions = sampler.rollout(Adaptation(), plan).actions[:, 0]
    assert (actions[1] == instance.size - 1 - actions[2, ::-1]).all()


def test_past_the_deadline_only_the_first_rollouts_are_made(policy, generators):
    sampler = policy.bind(load_dataset("jssp50x20-val", 1).instances, Binding("fused", 2))
    costs = sampler.rollout(
        Adaptation(), sampler.plan(64, generators()), None, time.perf_counter()
    )[1]
    assert np.isfinite(costs[0, 0]) and np.isinf(costs[0, -1]) and np.isinf(costs[1]).all()


def test_it_has_no_compiled_torch_engine(policy, small):
    with pytest.raises(Unsupported, match="fused and torch"):
        policy.bind(small("jssp"), Binding("compiled"))
