from functools import partial

import numpy as np
import pytest

from easbench.datasets import CVRP, TSP, VRP, load_dataset
from easbench.solvers import Run, load_solver
from easbench.solvers.learned.budget import BudgetMeter
from easbench.solvers.learned.eas.decomposition.routing.parts import OPENING, Part
from easbench.solvers.learned.eas.decomposition.routing.splicer import Guided, Splicer
from easbench.solvers.learned.eas.pomo.batch import batch_of
from easbench.solvers.learned.eas.pomo.networks.distance_policy import DistancePolicy
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import FREE, Rollouts
from easbench.solvers.learned.eas.search.methods import Method
from easbench.solvers.routing.rule import RouteRule

ANGLES = np.arange(12) * np.pi / 6
CIRCLE = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1)


def spliced(instance, present, sample, fixed=(), temperature=0.0):
    part = Part(instance, None, np.array(present), np.array(fixed, int).reshape(-1, 2))
    splicer = Splicer([part], batch_of([instance]), temperature, np.random.default_rng(0))
    actions = np.full_like(splicer.parts.visits[None], FREE)
    actions[0, 0, : len(sample)] = sample
    splicer(None, Rollouts(actions, np.ones((1, 1)), None), 0.0, np.inf)
    return [node for node in splicer.parts.visits[0].tolist() if node != FREE]


def edges(visits):
    return set(map(frozenset, zip(visits, np.roll(visits, 1), strict=True)))


def test_of_two_differences_only_the_one_that_gains_is_taken():
    present = [0, 1, 3, 2, 4, 5, 6, 7, 8, 9, 10, 11]
    sample = [0, 1, 2, 3, 4, 5, 6, 9, 8, 7, 10, 11]
    assert spliced(TSP(coordinates=CIRCLE), present, sample) == list(range(12))
    assert spliced(TSP(coordinates=CIRCLE), present, sample, temperature=1e6) == sample


def test_a_fixed_edge_is_kept_whatever_dropping_it_would_gain():
    present = [0, 1, 3, 2, 4, 5, 6, 7, 8, 9, 10, 11]
    assert spliced(TSP(coordinates=CIRCLE), present, range(12), fixed=[(2, 4)]) == present


def test_differences_that_each_overload_a_vehicle_are_taken_together():
    # Two full routes swap customers 2 and 11, at places that share no edge.
    low, high = [(x, -10) for x in range(1, 7)], [(x, 10) for x in range(1, 7)]
    instance = CVRP(coordinates=[(0, 0), *low, *high], demands=[0] + [1] * 12, capacity=6)
    present = [0, 1, 3, 4, 5, 11, 6, 0, 7, 2, 8, 9, 10, 12, 0]
    sample = [0, 1, 2, 3, 4, 5, 6, 0, 7, 8, 9, 10, 11, 12, 0]
    assert spliced(instance, present, sample) == sample


@pytest.mark.parametrize("open_routes", [False, True])
@pytest.mark.parametrize(
    ("capacity", "present", "sample"),
    [
        # One exchange of tails gains. Another loses, and shares customer 6 with it.
        (9, [[1, 2, 7, 8], [5, 6, 3, 4], [9, 10]], [[1, 2, 3, 4], [5, 10], [9, 6, 7, 8]]),
        # Swapping 2 and 7 takes two exchanges, each of which overloads a vehicle.
        (4, [[1, 7, 3, 4], [5, 6, 2, 8], [9, 10]], [[1, 2, 3, 4], [5, 10], [9, 6, 7, 8]]),
    ],
)
def test_under_further_rules_what_gains_is_taken_even_from_a_larger_difference(
    capacity, present, sample, open_routes
):
    rows = [(x, y) for y in (-10, 10) for x in range(1, 5)]
    instance = VRP(
        coordinates=[(0, 0), *rows, (-40, 0), (-41, 0)],
        demands=[0] + [1] * 10,
        capacity=capacity,
        open_routes=open_routes,
        distance_limit=999,
    )
    visits = RouteRule.of(instance).visits
    best = [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10]]
    assert spliced(instance, visits(present), visits(sample)) == visits(best)


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
@pytest.mark.parametrize("temperature", [0.0, 1.0])
def test_a_splice_is_feasible_costs_what_it_says_and_has_only_offered_edges(
    problem, temperature, whole_of
):
    generator, network = np.random.default_rng(0), load_solver("eas-tab").network(problem)
    instances = load_dataset(f"{problem}150-x-val", 8).instances
    parts = [
        whole_of(one).parts(40, 1, np.random.default_rng(i))[0] for i, one in enumerate(instances)
    ]
    sampler = network.bind([part.arrays for part in parts], Binding("fused"))
    sampler.open_with(OPENING)
    splicer = Splicer(parts, sampler.batch, temperature, generator)
    adaptation = Guided(Method(), splicer.parts, 2.0, 0.5).adaptation
    rolled = sampler.rollout(adaptation, sampler.plan(30, [generator] * 8))
    splicer(adaptation, rolled, 0.0, np.inf)

    assert np.count_nonzero(splicer.parts.changes) >= 4
    for index, part in enumerate(parts):
        visits = splicer.parts.visits[index][splicer.parts.visits[index] != FREE]
        instance = instances[index]
        before, after = part.arrays.length(part.visits), part.arrays.length(visits)
        whole = whole_of(instance)
        whole.parts(40, 1, np.random.default_rng(index))
        assert whole.put(part, visits)
        assert instance.objective(whole.snapshot()) == whole.cost + after - before
        assert after - before == splicer.parts.changes[index]
        assert temperature or after <= min(before, rolled.costs[index].min())
        samples = [edges(one[one != FREE]) for one in rolled.actions[index]]
        assert edges(visits) <= edges(part.visits).union(*samples)
        needed = {frozenset(OPENING), *map(frozenset, part.fixed)}
        assert all(needed <= one for one in (edges(visits), *samples))


def test_guidance_draws_the_present_edges(whole_of):
    generator, network = np.random.default_rng(0), load_solver("eas-tab").network("tsp")
    (instance,) = load_dataset("tsp30-val", 1).instances
    (part,) = whole_of(instance, generator.permutation(30)).parts(30, 1, generator)
    sampler = network.bind([part.arrays], Binding("fused"))
    sampler.open_with(OPENING)
    parts = Splicer([part], sampler.batch, 0.0, generator).parts
    for guidance, follows in (1.0, False), (1e6, True):
        adaptation = Guided(Method(), parts, guidance, 0.1).adaptation
        rolled = sampler.rollout(adaptation, sampler.plan(1, [generator]))
        assert np.array_equal(rolled.actions[0, 0], part.visits) == follows


@pytest.mark.parametrize("size", [9, 40])
def test_under_any_rules_a_hot_search_stays_feasible_and_knows_its_cost(size, whole_of):
    generator, policy = np.random.default_rng(0), DistancePolicy("vrp", 3.0)
    bind = partial(policy.bind, binding=Binding("fused"))
    for instance in (
        load_dataset("vrp100-x-val", 12).instances + load_dataset("vrp50-val", 12).instances
    ):
        whole, meter = whole_of(instance), BudgetMeter(Run(), 100)
        whole.part_size, start = size, whole.cost
        whole.settings = {"adapt": "none", "guidance": 9, "alpha": 1, "steps": 1, "rollouts": 16}
        for _ in range(5):
            whole.improve(3.0, bind, meter, generator)
            assert instance.objective(whole.snapshot()) == pytest.approx(whole.cost)
        assert whole.cost != start
