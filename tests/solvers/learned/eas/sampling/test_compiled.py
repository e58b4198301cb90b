"""The compiled step, and the plan that holds only its given moves."""

import numpy as np
import pytest
import torch

from easbench.solvers.learned.eas.engines import make_sampler
from easbench.solvers.learned.eas.sampling import decoding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation


@pytest.fixture
def graphs(monkeypatch):
    """The graphs that torch.compile traces. They run as they are, since Inductor takes minutes."""
    traced, real = [], torch.compile

    def backend(graph, inputs):
        traced.append(graph)

        def run(*tensors):
            before = [tensor.clone() for tensor in tensors]
            outputs = graph(*tensors)
            assert all(map(torch.equal, before, tensors)), "a CUDA graph may not change its inputs"
            return outputs

        return run

    monkeypatch.setattr(
        torch, "compile", lambda step, mode, **options: real(step, backend=backend, **options)
    )
    decoding._compiled.cache_clear()
    yield traced
    decoding._compiled.cache_clear()
    torch.compiler.reset()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "kind"),
    [("tsp", "policy"), ("cvrp", "layer"), ("cvrp", "table"), ("jssp", "embeddings")],
)
def test_one_graph_gives_the_torch_engines_samples_and_gradients(
    graphs, untrained, small, adapted, generators, problem, kind
):
    results = []
    for engine in ("torch", "compiled"):
        sampler = make_sampler(untrained(problem), small(problem, 2), engine)
        table = np.random.default_rng(0).uniform(1, 9, (2, sampler.nodes, sampler.nodes))
        adaptation, trained = (
            (Adaptation(table=table.astype("f4"), alpha=0.5), [])
            if kind == "table"
            else adapted(kind, sampler)
        )
        plan = sampler.plan(5, generators(2))
        if results:
            plan = plan.with_replay(results[0][0].actions[:, 0])
        else:
            plan = plan.with_replay(sampler.rollout(Adaptation(), plan).actions[:, 2])
        rolled = sampler.rollout(adaptation, plan, np.cos if trained else None)
        results.append((rolled, [tensor.grad for tensor in trained]))
    (expected, wanted), (rolled, gradients) = results
    assert np.array_equal(rolled.actions, expected.actions)
    assert np.array_equal(rolled.costs, expected.costs)
    assert np.allclose(rolled.probabilities, expected.probabilities, atol=1e-6)
    torch.testing.assert_close(gradients, wanted)
    # The first step's inputs come from the forced moves, and may be laid out otherwise.
    assert 1 <= len(graphs) <= 2


@pytest.mark.parametrize("problem", ["tsp", "cvrp", "jssp"])
def test_a_plan_holds_only_its_given_moves(untrained, small, generators, problem):
    sampler = make_sampler(untrained(problem), small(problem), "torch")
    plan = sampler.plan(50, generators())
    best = sampler.rollout(Adaptation(), plan).actions[:, 7]
    plan = plan.with_replay(best)
    assert plan.actions.shape == (1, 51, sampler.forced_moves)
    assert np.array_equal(plan.in_full()[:, 0], best)
    assert np.array_equal(sampler.rollout(Adaptation(), plan).actions[:, 0], best)
