import numpy as np
import pytest
import torch

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run
from easbench.solvers.learned.eas.own_policy.network import load_policy
from easbench.solvers.learned.eas.sampling import decoding
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import FREE, Adaptation, replay

OTHERS = {"Vehicles": "cvrp10-val", "Shops": "jssp4x3-val", "Items": "knapsack15-val"}


def advantages(costs):
    return costs - costs.mean(-1, keepdims=True)


@pytest.mark.parametrize("kept_bytes", [decoding.KEPT_BYTES, 0])
@pytest.mark.parametrize("kind", ["embeddings", "layer", "policy"])
@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_pomo_through_the_interface_has_the_torch_engines_probabilities_and_gradients(
    policies, untrained, small, adapted, generators, monkeypatch, problem, kind, kept_bytes
):
    monkeypatch.setattr(decoding, "KEPT_BYTES", kept_bytes)
    pomo, found = untrained(problem, ours=False), []
    for network in (pomo, load_policy(policies.PublicPomo(pomo), None)):
        sampler = network.bind(small(problem, 2), Binding("torch", symmetries=2))
        adaptation, tensors = adapted(kind, sampler)
        rolled = sampler.rollout(adaptation, sampler.plan(5, generators(2)), advantages)
        found.append((rolled, torch.cat([tensor.grad.flatten() for tensor in tensors])))
    (ours, expected), (theirs, gradient) = found
    assert (theirs.actions == ours.actions).all() and (theirs.costs == ours.costs).all()
    assert np.log(theirs.probabilities) == pytest.approx(np.log(ours.probabilities), abs=1e-4)
    assert expected.abs().max() > 0.1
    torch.testing.assert_close(gradient, expected, rtol=0, atol=1e-4 * expected.abs().max())


@pytest.mark.parametrize("name", OTHERS)
def test_each_cost_is_the_instances_own_objective(policies, generators, name):
    instances = load_dataset(OTHERS[name], 2).instances
    network = load_policy(getattr(policies, name)(), None)
    sampler = network.bind(instances, Binding("torch", copies=2))
    rolled = sampler.rollout(Adaptation(), sampler.plan(6, generators(2)))
    for (lane, rollout), cost in np.ndenumerate(rolled.costs):
        solution = sampler.solution(lane // 2, rolled.actions[lane, rollout])
        assert instances[lane // 2].objective(solution) == pytest.approx(cost)


@pytest.mark.parametrize("spec", ["eas-emb:lr=0.1", "eas-lay:lr=0.03", "active-search:lr=0.05"])
@pytest.mark.parametrize("name", OTHERS)
def test_each_gradient_method_learns_in_each_environment(policies, with_policy, name, spec):
    (instance,) = load_dataset(OTHERS[name], 1).instances
    solver = with_policy(f"{spec},symmetries=1,rollouts=32", getattr(policies, name)())
    result = solver.solve(instance, Run(Budget(iterations=15)))
    first, *_, last = result.curves["mean_cost"]
    assert instance.objective(result.solution) <= last < 0.97 * first


@pytest.mark.parametrize("spec", ["greedy", "eas-tab", "sgbs-eas:period=1"])
@pytest.mark.parametrize("name", OTHERS)
def test_a_batch_gives_each_instance_what_it_gets_alone(policies, with_policy, name, spec):
    instances = load_dataset(OTHERS[name], 2).instances
    solver, budget = with_policy(spec, getattr(policies, name)()), Budget(iterations=2)
    _, together = solver.solve_batch(instances, [Run(budget), Run(budget)])
    assert together.solution == solver.solve(instances[1], Run(budget)).solution
    instances[1].check(together.solution)


def test_the_state_of_the_cvrp_is_what_the_moves_so_far_imply(policies, generators):
    (instance,) = load_dataset("cvrp10-val", 1).instances
    sampler = load_policy(policies.Vehicles(), None).bind([instance], Binding("torch"))
    sampler.rollout(Adaptation(), sampler.plan(3, generators()))
    assert len(policies.STATES) > 10
    for state in policies.STATES:
        moves = state["moves"][0, 2].tolist()
        route = moves[len(moves) - moves[::-1].index(0) :]
        room = instance.capacity - instance.demands[route].sum()
        fits = [node not in moves and instance.demands[node] <= room for node in range(1, 11)]
        assert state["last"][0, 2] == moves[-1]
        assert state["room"][0, 2] == pytest.approx(room / instance.capacity)
        assert state["served"][0, 2].tolist() == [0 < node in moves for node in range(11)]
        assert state["allowed"][0, 2].tolist() == [bool(route) or not any(fits), *fits]


def test_the_state_of_the_job_shop_foretells_the_schedule(policies, generators):
    (instance,) = load_dataset("jssp4x3-val", 1).instances
    sampler = load_policy(policies.Shops(), None).bind([instance], Binding("torch"))
    order = sampler.rollout(Adaptation(), sampler.plan(1, generators())).actions[0, 0]
    starts, unit = np.ravel(sampler.solution(0, order)), instance.durations.mean()
    for step, state in enumerate(policies.STATES):
        now = {name: tensor[0, 0].numpy() for name, tensor in state.items()}
        made, known = order[:step], order[: step + 1]
        assert set(np.flatnonzero(now["scheduled"])) == set(made)
        assert now["starts"][known] * unit == pytest.approx(starts[known])
        assert now["bounds"][made] * unit == pytest.approx((starts + instance.durations)[made])
        for operation in made:
            same = made[instance.machines[made] == instance.machines[operation]]
            earlier = sorted(same[starts[same] < starts[operation]], key=starts.__getitem__)
            assert now["machine_predecessors"][operation] == [-1, *earlier][-1]
    assert step == 11


def test_rollouts_of_an_own_problem_end_when_they_have_no_move(policies, generators):
    instances = load_dataset("knapsack15-val", 1).instances
    sampler = load_policy(policies.Items(), None).bind(instances, Binding("torch"))
    rolled = sampler.rollout(Adaptation(), sampler.plan(20, generators()))
    assert len(set((rolled.actions[0] != FREE).sum(1))) > 1
    assert (rolled.probabilities[rolled.actions == FREE] == 1).all()
    again = sampler.rollout(Adaptation(), replay(sampler, rolled.actions))
    assert (again.actions == rolled.actions).all()


@pytest.mark.parametrize(
    ("method", "replacement", "message"),
    [
        ("most_steps", lambda *_: 1, "still allows moves after 1 steps"),
        ("solution", lambda *_: [0, 0], "infeasible solution .an item is repeated"),
        ("step", lambda _, __, state, ___: {"allowed": state["allowed"]}, "keep the state's"),
        ("start", lambda *_: {"allowed": torch.ones(1, 1, 1)}, "must give allowed: bool"),
        ("step", lambda *_: None, "step must return a dict"),
    ],
)
def test_a_faulty_environment_is_named(policies, with_policy, method, replacement, message):
    setattr(policies.Packing, method, replacement)
    (instance,) = load_dataset("knapsack15-val", 1).instances
    with pytest.raises(InputError, match=message):
        with_policy("sampling", policies.Items()).solve(instance, Run(Budget(iterations=1)))
