import copy

import numpy as np
import pytest
import torch

from easbench.datasets import CVRPTW, VRP, Infeasible, load_dataset
from easbench.datasets.problems.vrp.routefinder import VARIANTS
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.models import PomoModel
from easbench.solvers.learned.eas.pomo.batch import batch_of
from easbench.solvers.learned.eas.pomo.env import RoutingTensors
from easbench.solvers.learned.eas.pomo.networks.distance_policy import DistancePolicy
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import FREE, Adaptation, replay


@pytest.fixture
def trained():
    return load_solver("greedy").network("vrp")


def may_follow(instance, visits, customer):
    """The scorer's verdict on the routes so far with `customer` next, and every other one alone."""
    routes = [route[1:].tolist() for route in np.split(visits, np.flatnonzero(visits == 0))[1:]]
    routes[-1].append(customer)
    alone = [[other] for other in range(1, instance.size) if other not in (*visits, customer)]
    try:
        return bool(instance.check(routes + alone))
    except Infeasible:
        return False


@pytest.mark.parametrize("variant", VARIANTS)
def test_both_engines_allow_just_the_moves_that_the_scorer_does(variant, generators):
    (instance,) = load_dataset(f"rf-{variant}12-val", 1).instances
    # It goes to every allowed customer alike, so a probability tells how many there were.
    fused = DistancePolicy("vrp", 0.0).bind([instance], Binding("fused"))
    rolled = fused.rollout(Adaptation(), fused.plan(4, generators()).with_free_start())
    tensors = RoutingTensors.of(batch_of([instance]), 1, torch.device("cpu"))
    for actions, chances, cost in zip(*(rolled[i][0] for i in (0, 2, 1)), strict=True):
        assert instance.objective(fused.solution(0, actions)) == pytest.approx(cost)
        visits, env = actions[actions != FREE], tensors.new_env(1)
        for step in range(1, len(visits)):
            env.step(torch.tensor([[int(visits[step - 1])]]))
            allowed = [may_follow(instance, visits[:step], c) for c in range(1, instance.size)]
            assert (env.action_mask()[0, 0, 1 : instance.size] == 0).tolist() == allowed
            assert 1 / chances[step] == pytest.approx(sum(allowed) + (visits[step - 1] > 0))


def test_the_engines_agree_on_probabilities_and_on_every_gradient(trained, generators):
    instances = load_dataset("vrp20-val", 12).instances
    fused, plain = (trained.bind(instances, Binding(engine)) for engine in ("fused", "torch"))
    actions = plain.rollout(Adaptation(alpha=0.3), plain.plan(6, generators(12))).actions
    results = []
    for sampler in fused, plain:
        policy = copy.deepcopy(trained).requires_grad_()
        rolled = sampler.rollout(Adaptation(policy=policy), replay(sampler, actions), np.sin)
        results.append((rolled, [parameter.grad for parameter in policy.parameters()]))
    (first, gradients), (second, expected) = results
    np.testing.assert_allclose(first.costs, second.costs)
    np.testing.assert_allclose(first.probabilities, second.probabilities, atol=1e-4)
    for gradient, wanted in zip(gradients, expected, strict=True):
        assert (gradient - wanted).norm() < 1e-3 * wanted.norm()


@pytest.mark.parametrize(
    "rules",
    [
        {"distance_limit": 9},
        {"time_windows": [[0, 9]] * 6},
        # Every rollout has the same load left, which it had delivered or has picked up.
        {"demands": [0, 2, 0, 0, 1, 1], "pickups": [0, 0, 2, 0, 0, 0]},
    ],
)
def test_rollouts_that_differ_only_in_clock_length_or_pickups_share_no_state(rules, untrained):
    # A trained policy is so sure of these moves that the state would hardly show.
    policy = PomoModel().for_problem(untrained("cvrp"), "vrp").eval().requires_grad_(False)
    policy.skip_shares.bias.normal_()
    points = np.random.default_rng(0).random((6, 2))
    instance = VRP(**{"coordinates": points, "demands": [0] * 6, "capacity": 5} | rules)
    starts = [[0, 1, 0, 2, 3], [0, 2, 0, 1, 3]]
    actions = np.array([[[*start, 0, 4, 5, 0, FREE, FREE] for start in starts]])
    fused, plain = (policy.bind([instance], Binding(engine)) for engine in ("fused", "torch"))
    chances, expected = (
        one.rollout(Adaptation(), replay(one, actions)).probabilities[0, :, 5]
        for one in (fused, plain)
    )
    assert np.log(chances) == pytest.approx(np.log(expected), abs=1e-4)
    assert abs(np.diff(np.log(expected))) > 1e-3


def test_a_cvrp_network_that_is_widened_starts_with_the_policy_that_it_had(generators):
    narrow, instances = (
        load_solver("greedy").network("cvrp"),
        load_dataset("cvrp20-val", 2).instances,
    )
    wide = PomoModel().for_problem(narrow, "vrp").eval()
    before, after = (policy.bind(instances, Binding("fused")) for policy in (narrow, wide))
    rolled = before.rollout(Adaptation(), before.plan(5, generators(2)))
    again = after.rollout(Adaptation(), replay(after, rolled.actions))
    np.testing.assert_allclose(again.probabilities, rolled.probabilities, atol=1e-4)


@pytest.mark.parametrize("engine", ["fused", "torch"])
def test_the_fleets_last_vehicle_goes_home_only_when_it_can_serve_no_one(engine, generators):
    points = np.random.default_rng(0).random((6, 2))
    # With no load, only the vehicle tells some cached states apart.
    instance = VRP(coordinates=points, demands=[0] * 6, capacity=4, vehicles=2)
    sampler = DistancePolicy("vrp", 0.0).bind([instance], Binding(engine))
    rolled = sampler.rollout(Adaptation(), sampler.plan(500, generators()))
    solutions = [sampler.solution(0, actions) for actions in rolled.actions[0]]
    assert None not in solutions
    assert {len(routes[0]) for routes in solutions} == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("engine", ["fused", "torch"])
@pytest.mark.parametrize("method", ["sampling", "eas-emb", "eas-tab"])
def test_a_search_finds_the_one_start_that_fits_the_fleet_whatever_its_policy(method, engine):
    windows = [[0, 99], [9, 9], [17, 17], [18, 18]]
    line = {"coordinates": [[0, 0], [9, 0], [1, 0], [2, 0]], "demands": [0] * 4, "capacity": 1}
    instance = CVRPTW(**line, time_windows=windows, service_times=[0] * 4, vehicles=1)
    solver = load_solver(f"{method}:engine={engine}")
    # It all but always starts at the nearest customer, after which the first is late.
    policy = DistancePolicy("cvrptw", 50.0)
    solver._policy = lambda *_: policy
    assert solver.solve(instance, Run(Budget(iterations=1))).solution is None
    assert solver.solve(instance, Run(Budget(iterations=2))).solution == [[1, 2, 3]]
