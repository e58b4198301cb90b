import itertools

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from easbench.datasets import JobShop
from easbench.solvers.learned.eas.l2d.network import L2DConfig
from easbench.solvers.learned.eas.l2d.policy import L2DPolicy
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay


@st.composite
def shops(draw, operations):
    """Jobs of any lengths, which may return to a machine and may take no time on it."""
    steps = st.tuples(st.integers(0, 2), st.sampled_from([0, 0, 1, 2, 3, 50]))
    flat = draw(st.lists(steps, min_size=operations, max_size=operations))
    cuts = sorted({0, operations} | draw(st.sets(st.integers(0, operations))))
    return JobShop(jobs=[flat[a:b] for a, b in itertools.pairwise(cuts)])


@settings(max_examples=40)
@given(st.integers(1, 10).flatmap(lambda size: st.lists(shops(size), min_size=1, max_size=3)))
def test_any_batch_of_shops_is_dispatched_and_observed_as_the_compiled_kernels_do(instances):
    torch.manual_seed(0)
    policy = L2DPolicy(L2DConfig(width=32, extended_features=True)).requires_grad_(False)
    fused, plain = (policy.bind(instances, Binding(engine)) for engine in ("fused", "torch"))
    generators = [np.random.default_rng(0)] * len(instances)
    ours = plain.rollout(Adaptation(), plain.plan(8, generators))
    theirs = fused.rollout(Adaptation(), replay(fused, ours.actions))
    assert np.array_equal(ours.actions, theirs.actions)
    assert np.array_equal(ours.costs, theirs.costs)
    assert ours.probabilities == pytest.approx(theirs.probabilities, abs=2e-3)
