"""The compiled step, and the plan that holds only its given moves."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import torch._inductor.config
from torch.utils._pytree import tree_leaves

from easbench.datasets import load_dataset
from easbench.solvers import load_solver
from easbench.solvers.learned.eas.sampling import decoding
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation


@pytest.fixture
def graphs(monkeypatch):
    """Gives the number of graphs that Inductor has built. Each step must leave its inputs alone."""
    real, counts = decoding.compiled_step, torch._dynamo.utils.counters["stats"]

    def checked(actor, env, choice):
        inputs = [one for one in tree_leaves([vars(env), choice]) if torch.is_tensor(one)]
        before = [tensor.clone() for tensor in inputs]
        step = real(actor, env, choice)
        assert all(map(torch.equal, before, inputs)), "a CUDA graph may not change its inputs"
        return step

    monkeypatch.setattr(decoding, "compiled_step", checked)
    earlier = counts["unique_graphs"]
    # Without vector code it takes far less time, and lowers and fuses the same operations.
    with torch._inductor.config.patch({"cpp.vec_isa_ok": False}):
        yield lambda: counts["unique_graphs"] - earlier
    torch.compiler.reset()


# Together these take each branch of the environments, the actors and `Choice.make`.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "ours", "kind"),
    [
        ("tsp", False, "policy"),
        ("tsp", True, "greedy"),
        ("cvrp", True, "layer"),
        ("cvrp", False, "table"),
        ("vrp", True, "embeddings"),
        ("jssp", True, "embeddings"),
        ("jssp", False, "policy"),
    ],
)
def test_inductor_gives_the_torch_engines_samples_and_gradients(
    graphs, untrained, small, adapted, generators, problem, ours, kind
):
    if problem == "vrp":
        policy, instances = load_solver("greedy").network("vrp"), load_dataset("vrp20-val", 2)
    else:
        policy, instances = untrained(problem, ours=ours), small(problem, 2)
    results, replayed = [], None
    for engine in ("torch", "compiled"):
        sampler = policy.bind(instances, Binding(engine))
        plan, adaptation, trained = sampler.plan(5, generators(2)), Adaptation(), []
        if replayed is None:
            replayed = sampler.rollout(adaptation, plan).actions[:, 2]
        plan = plan.with_replay(replayed)
        if kind == "greedy":
            plan = replace(plan, greedy=True, ranks=np.arange(12, dtype="i4").reshape(2, 6))
        elif kind == "table":
            table = np.random.default_rng(0).uniform(1, 9, (2, sampler.nodes, sampler.nodes))
            adaptation = Adaptation(table=table.astype("f4"), alpha=0.5)
        else:
            adaptation, trained = adapted(kind, sampler)
        rolled = sampler.rollout(adaptation, plan, np.cos if trained else None)
        results.append((rolled, [tensor.grad for tensor in trained]))
    (expected, wanted), (rolled, gradients) = results
    assert np.array_equal(rolled.actions, expected.actions)
    assert np.array_equal(rolled.costs, expected.costs)
    assert np.allclose(rolled.probabilities, expected.probabilities, atol=1e-5)
    torch.testing.assert_close(gradients, wanted, atol=1e-4, rtol=1e-4)
    # In routing, the first step's inputs come from the forced moves and may share their memory.
    assert 1 <= graphs() <= (1 if problem == "jssp" else 2)


@pytest.mark.parametrize("problem", ["tsp", "cvrp", "jssp"])
def test_a_plan_holds_only_its_given_moves(untrained, small, generators, problem):
    sampler = untrained(problem).bind(small(problem), Binding("torch"))
    plan = sampler.plan(50, generators())
    best = sampler.rollout(Adaptation(), plan).actions[:, 7]
    plan = plan.with_replay(best)
    assert plan.actions.shape == (1, 51, sampler.forced_moves)
    assert np.array_equal(plan.in_full()[:, 0], best)
    assert np.array_equal(sampler.rollout(Adaptation(), plan).actions[:, 0], best)
