import dataclasses

import numpy as np
import pytest
import torch

from easbench.solvers import Budget, Run
from easbench.solvers.learned.eas.l2d.torch_engine import ShopWalk
from easbench.solvers.learned.eas.pomo.torch_engine import RoutingWalk
from easbench.solvers.learned.eas.rollouts import Adaptation, replay
from easbench.solvers.learned.eas.samplers import make_sampler
from easbench.solvers.learned.eas.stepping import ranked_move, sampled_move, with_table
from easbench.solvers.spec import parse_spec

PROBLEMS = ["tsp", "cvrp", "jssp"]
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")


class OneDevice(torch.overrides.TorchFunctionMode):
    """Fails, as CUDA would, on any operation that mixes devices. The meta device often does not."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        leaves = torch.utils._pytree.tree_leaves((args, kwargs))
        devices = {
            leaf.device.type for leaf in leaves if isinstance(leaf, torch.Tensor) and leaf.ndim
        }
        assert len(devices) <= 1, function
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("kind", ["embeddings", "layer", "policy"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_step_and_its_gradient_stay_on_the_policys_device(
    untrained, small, adapted, problem, kind
):
    sampler = make_sampler(untrained(problem).to("meta"), small(problem, 2), "torch", 2)
    adaptation, tensors = adapted(kind, sampler)
    with OneDevice():
        if problem == "jssp":
            walk = ShopWalk(adaptation.policy or sampler.policy, adaptation, sampler._shops, 3)
        else:
            walk = RoutingWalk(sampler.decoder(adaptation), sampler.batch, 3)
            walk.advance(walk.last + 1)
        logits = walk.logits()
        moves = sampled_move(logits, logits[..., 0].detach())
        ranked_move(
            with_table(logits, logits.new_ones(2, sampler.nodes, sampler.nodes), moves, 0.5), moves
        )
        assert walk.finished().is_meta
    logits.sum().backward()
    assert tensors[0].grad.is_meta


@needs_cuda
@pytest.mark.parametrize("problem", PROBLEMS)
def test_cuda_gives_the_probabilities_of_the_cpu(untrained, small, generators, problem):
    cpu = make_sampler(untrained(problem), small(problem), "fused")
    rolled = cpu.rollout(Adaptation(), cpu.plan(5, generators()))
    gpu = make_sampler(untrained(problem).cuda(), small(problem), "torch")
    assert np.allclose(
        gpu.rollout(Adaptation(), replay(gpu, rolled.actions)).probabilities,
        rolled.probabilities,
        atol=1e-3,
    )


@needs_cuda
@pytest.mark.parametrize(
    "name", ["greedy", "sampling", "active-search", "eas-emb", "eas-lay", "eas-tab"]
)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_method_solves_a_batch_on_cuda(small, problem, name):
    solver, instances, run = (
        parse_spec(name).build(),
        small(problem, 3),
        Run(Budget(iterations=3), device="cuda"),
    )
    assert solver.batch_size(instances[0], "cuda") > 1 or name == "active-search"
    results = solver.solve_batch(instances, [dataclasses.replace(run) for _ in instances])
    for instance, result in zip(instances, results, strict=True):
        assert result.details["device"] == "cuda" and instance.objective(result.solution) > 0
