"""The fused kernels against the torch engine and autograd."""

import dataclasses
import time

import numpy as np
import pytest
import torch

from easbench.datasets import CVRP, JobShop, load_dataset
from easbench.solvers.learned.eas.pomo.fused.engine import FusedEngine
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import FREE, Adaptation, replay

KINDS = ["embeddings", "layer", "policy"]


def loss_weights(costs):
    # Zero for every third rollout, and for no other even where all costs are equal.
    order = np.arange(costs.shape[-1])
    return (np.cos(order) + costs - costs.mean(-1, keepdims=True)) * (order % 3 != 1)


@pytest.fixture
def agree(adapted, generators):
    def check(policy, instances, kind, prepare=lambda sampler: None, tolerance=2e-4):
        fused, plain = (
            policy.bind(instances, Binding(engine, symmetries=2)) for engine in ("fused", "torch")
        )
        prepare(fused)
        adaptation, tensors = adapted(kind, plain)

        def rollout(sampler, plan):
            for tensor in tensors:
                tensor.grad = torch.zeros_like(tensor)
            rolled = sampler.rollout(adaptation, plan, loss_weights)
            return rolled, torch.cat([tensor.grad.flatten() for tensor in tensors])

        ours, our_gradient = rollout(fused, fused.plan(7, generators(len(instances))))
        theirs, autograd = rollout(plain, replay(plain, ours.actions))
        assert ours.probabilities == pytest.approx(theirs.probabilities, abs=tolerance)
        assert ours.costs == pytest.approx(theirs.costs)
        assert (our_gradient - autograd).abs().max() <= tolerance * autograd.abs().max() + 1e-5
        assert autograd.abs().max() > 1e-3 or instances[0].size < 4
        for actions, cost in zip(ours.actions[0], ours.costs[0], strict=True):
            assert instances[0].objective(fused.solution(0, actions)) == pytest.approx(cost)

    return check


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name",
    [f"{problem}{size}" for problem in ("tsp", "cvrp") for size in (1, 2, 3, 15, 16, 17, 35)],
)
def test_routing_engines_agree_at_any_size(agree, untrained, name, kind):
    instances = load_dataset(f"{name}-val", 2).instances
    agree(untrained(instances[0].problem), instances, kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize(
    ("width", "heads"), [(64, 8), (128, 8), (64, 4), (21, 3), (7, 1), (60, 12), (192, 2)]
)
def test_engines_agree_at_any_width_and_head_count_with_and_without_the_prior(
    agree, untrained, small, width, heads, ours, kind
):
    problem = "tsp" if (width + heads) % 3 else "cvrp"
    agree(untrained(problem, width, heads, ours), small(problem), kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_engines_agree_on_attention_so_peaked_that_its_exponentials_underflow(
    agree, untrained, small, problem, kind
):
    policy = untrained(problem)
    policy.key.weight *= 2000
    agree(policy, small(problem), kind, tolerance=5e-3)


@pytest.mark.parametrize("width", [24, 128])
def test_eas_lay_in_bfloat16_is_close_to_float32(untrained, small, adapted, generators, width):
    exact, rounded = (
        untrained("cvrp", width).bind(small("cvrp"), Binding("fused", bfloat16=choice))
        for choice in (False, True)
    )
    adaptation, (layer,) = adapted("layer", exact)
    expected = exact.rollout(adaptation, exact.plan(21, generators()), loss_weights)
    gradient, layer.grad = layer.grad, None
    rolled = rounded.rollout(adaptation, replay(rounded, expected.actions), loss_weights)
    assert 1e-5 < np.abs(rolled.probabilities - expected.probabilities).max() < 0.04
    # Most of it is from the few hidden units that rounding takes across zero.
    assert 1e-4 < (layer.grad - gradient).norm() / gradient.norm() < 0.06


@pytest.mark.parametrize("name", ["tsp259-val", "cvrp259-val"])
def test_engines_agree_on_more_nodes_than_a_byte_can_number(agree, untrained, name):
    instances = load_dataset(name, 1).instances
    agree(untrained(instances[0].problem), instances, "policy")


@pytest.mark.parametrize("capacity", [10, 10_000])
def test_engines_agree_on_duplicate_points_and_vehicles_that_are_exactly_full(
    agree, untrained, generators, capacity
):
    points = np.random.default_rng(0).random((4, 2))[np.arange(11) % 4]
    demands = np.array([0, *[1, 2, 7, 3, 7] * 2]) * capacity // 10
    instance = CVRP(coordinates=points, demands=demands, capacity=capacity)
    agree(untrained("cvrp"), [instance], "policy")
    sampler = untrained("cvrp").bind([instance], Binding("fused"))
    rolled = sampler.rollout(Adaptation(), sampler.plan(50, generators()))
    loads = {
        demands[route].sum()
        for actions in rolled.actions[0]
        for route in sampler.solution(0, actions)
    }
    assert max(loads) == capacity


@pytest.mark.parametrize("kind", KINDS)
def test_a_tape_too_small_for_a_lane_gives_the_same_gradient(agree, untrained, kind):
    def shrink(sampler):
        sampler._engine = FusedEngine(sampler.batch, tape_bytes=1)

    agree(untrained("cvrp"), load_dataset("cvrp30-val", 1).instances, kind, shrink)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("width", "ours"), [(32, True), (64, False), (21, True), (96, False)])
def test_job_shop_engines_agree(agree, untrained, width, ours, kind):
    ragged = JobShop(
        jobs=[[(0, 5)], [(3, 20), (0, 0), (3, 11)], [(1, 30), (1, 2)], *[[(0, 7), (1, 9)]] * 3]
    )
    agree(
        untrained("jssp", width, ours=ours),
        [*load_dataset("jssp3x4-val", 1).instances, ragged],
        kind,
        tolerance=2e-3,
    )


@pytest.mark.parametrize("engine", ["fused", "torch"])
@pytest.mark.parametrize("alpha", [None, 0.5, 6.0])
@pytest.mark.parametrize("name", ["tsp40-val", "jssp19x1-val"])
def test_moves_are_drawn_with_their_probabilities(untrained, generators, name, alpha, engine):
    (instance,) = load_dataset(name, 1).instances
    sampler, draws = untrained(instance.problem, 8, 2).bind([instance], Binding(engine)), 1500
    table = (
        np.random.default_rng(0).uniform(1, 9, (1, sampler.nodes, sampler.nodes)).astype("f4") ** 2
    )
    plan = sampler.plan(draws, generators())
    plan.actions = np.zeros((1, draws, 1), np.int32)
    rolled = sampler.rollout(Adaptation(table=table, alpha=alpha) if alpha else Adaptation(), plan)
    moves = rolled.actions[0, :, 1]
    # Every second move, each followed by the rest in order.
    tours = [
        [0, move, *range(1, move), *range(move + 1, sampler.nodes)]
        for move in range(1, sampler.nodes)
    ]
    probabilities = sampler.rollout(Adaptation(), replay(sampler, np.array([tours]))).probabilities[
        0, :, 1
    ]
    assert rolled.probabilities[0, :, 1] == pytest.approx(probabilities[moves - 1], rel=1e-3)
    weights = probabilities**alpha * table[0, 0, 1:] if alpha else probabilities
    expected = draws * weights / weights.sum()
    assert np.all(
        np.abs(np.bincount(moves, minlength=sampler.nodes)[1:] - expected)
        < 4.5 * np.sqrt(expected) + 2
    )


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_greedy_and_ranked_moves_agree(untrained, small, generators, problem):
    samplers = [
        untrained(problem).bind(small(problem), Binding(engine)) for engine in ("fused", "torch")
    ]
    plan = samplers[0].plan(20, generators())
    plan = dataclasses.replace(plan, greedy=True, ranks=np.arange(0, 40, 2, dtype=np.int32)[None])
    ours, theirs = (sampler.rollout(Adaptation(), plan) for sampler in samplers)
    assert np.isinf(ours.costs[0, 10:]).all() and ours.costs == pytest.approx(theirs.costs)


def test_a_deadline_stops_an_iteration_part_way(untrained, small, generators):
    sampler = untrained("tsp").bind(small("tsp"), Binding("fused", symmetries=8))
    rolled = sampler.rollout(
        Adaptation(), sampler.plan(20, generators()), deadline=time.perf_counter()
    )
    assert np.isfinite(rolled.costs[0]).all() and np.isinf(rolled.costs[1:]).all()
    assert (rolled.actions[1:, :, 1:] == FREE).all()
