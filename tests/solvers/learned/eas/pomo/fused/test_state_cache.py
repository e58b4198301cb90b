"""The cache of states spares work and changes nothing."""

import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.pomo.fused.engine import FusedEngine
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay
from easbench.solvers.learned.eas.search.loop import search
from easbench.solvers.learned.eas.search.methods import METHODS

SETTINGS = {"lr": 0.005, "lambda": 0.01, "alpha": 0.6, "sigma": 5.0}


def trained(problem):
    """Only a trained policy returns to its states."""
    return load_solver("sampling").network(problem)


def searched(instances, method, generators, cache_bytes):
    """All rollouts of a short search, and the glimpses that they took."""
    sampler = trained(instances[0].problem).bind(instances, Binding("fused", symmetries=2))
    sampler._engine = engine = FusedEngine(sampler.batch, cache_bytes=cache_bytes)
    rollout, rolled, glimpses = sampler.rollout, [], []

    def recorded(*arguments):
        rolled.append(rollout(*arguments))
        glimpses.append(engine.glimpses.sum())
        return rolled[-1]

    sampler.rollout = recorded
    runs, draws = [Run(Budget(iterations=12))] * len(instances), generators(len(instances))
    search(sampler, METHODS[method](sampler, draws, SETTINGS), runs, draws, rollouts=20)
    return [np.stack(arrays) for arrays in zip(*rolled[1:], strict=True)], sum(glimpses)


@pytest.mark.parametrize("method", ["sampling", "tab", "emb", "lay"])
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_a_search_is_the_same_with_a_roomy_a_crowded_or_no_cache(
    small, generators, problem, method
):
    few_slots = 2**17 if method in ("emb", "lay") else 2**14
    (expected, all_glimpses), (crowded, more), (roomy, fewer) = (
        searched(small(problem, 2), method, generators, size) for size in (0, few_slots, 2**24)
    )
    for arrays in crowded, roomy:
        assert all(map(np.array_equal, arrays, expected))
    assert fewer < more < all_glimpses and fewer < 0.8 * all_glimpses


def test_samplers_that_take_turns_do_not_read_each_others_states(small, generators):
    instances = small("tsp", 2)
    first, second, alone = (
        trained("tsp").bind([instances[i]], Binding("fused")) for i in (0, 1, 1)
    )
    plan = first.plan(20, generators())
    expected = alone.rollout(Adaptation(), plan)
    for sampler in second, first, second:
        rolled = sampler.rollout(Adaptation(), plan)
    assert all(map(np.array_equal, rolled, expected))


def test_whole_solutions_from_a_warm_cache_have_the_models_distribution(untrained, generators):
    instances, draws = load_dataset("cvrp4-val", 1).instances, 20_000
    policy = untrained("cvrp", ours=False)
    fused, plain = (policy.bind(instances, Binding(e)) for e in ("fused", "torch"))
    sources = generators()
    for _ in range(2):
        plan = fused.plan(draws, sources).with_free_start()
        rolled = fused.rollout(Adaptation(), plan)
    assert fused._engine.glimpses.sum() < 0.1 * draws
    solutions, counts = np.unique(rolled.actions[0], axis=0, return_counts=True)
    teacher_forced = replay(plain, solutions[None])
    teacher_forced.forced_moves = 1
    expected = draws * plain.rollout(Adaptation(), teacher_forced).probabilities[0].prod(1)
    assert len(solutions) > 50 and expected.sum() > 0.99 * draws
    assert np.all(np.abs(counts - expected) < 4.5 * np.sqrt(expected) + 2)
