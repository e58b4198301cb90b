import itertools
import math

import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation
from easbench.solvers.learned.eas.search.beam import GuidedBeam


def sampled(policy, name, generators, rollouts, index=0):
    instance = load_dataset(name, index + 1).instances[index]
    sampler = policy.bind([instance], Binding("fused"))
    return instance, sampler, sampler.rollout(Adaptation(), sampler.plan(rollouts, generators()))


@pytest.mark.parametrize("index", range(3))
def test_a_beam_wide_enough_to_drop_nothing_finds_the_optimum(untrained, generators, index):
    instance, sampler, rolled = sampled(untrained("tsp"), "tsp6-val", generators, 1, index)
    beam, _ = GuidedBeam(sampler, beams=120, expansions=5)(Adaptation(), rolled, 0, math.inf)
    assert len({tuple(row) for row in beam.actions[0][np.isfinite(beam.costs[0])]}) == 120
    assert beam.costs.min() == pytest.approx(
        min(map(instance.objective, itertools.permutations(range(6))))
    )


def test_a_narrow_beam_betters_the_greedy_rollouts_it_starts_from(untrained, generators):
    instance, sampler, rolled = sampled(untrained("cvrp"), "cvrp30-val", generators, 30)
    plan = sampler.plan(30, generators())
    plan.greedy = True
    beam, _ = GuidedBeam(sampler, beams=4, expansions=4)(Adaptation(), rolled, 0, math.inf)
    assert beam.costs.min() < 0.97 * sampler.rollout(Adaptation(), plan).costs.min()
    assert instance.objective(sampler.solution(0, beam.actions[0, 0])) == pytest.approx(
        beam.costs.min()
    )
