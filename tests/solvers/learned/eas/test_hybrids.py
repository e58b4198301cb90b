import itertools
import math

import numpy as np
import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run
from easbench.solvers.learned.eas.beam import GuidedBeam
from easbench.solvers.learned.eas.polisher import Annealing
from easbench.solvers.learned.eas.pomo.distance_policy import DistancePolicy
from easbench.solvers.learned.eas.rollouts import Adaptation, replay
from easbench.solvers.learned.eas.samplers import make_sampler
from easbench.solvers.learned.eas.search import search
from easbench.solvers.local_search.search import LocalSearch
from easbench.solvers.spec import parse_spec


def sampled(policy, name, generators, rollouts, index=0):
    instance = load_dataset(name, index + 1).instances[index]
    sampler = make_sampler(policy, [instance], "fused")
    return instance, sampler, sampler.rollout(Adaptation(), sampler.plan(rollouts, generators()))


@pytest.mark.parametrize(
    "name", ["tsp2", "tsp5", "tsp60", "cvrp1", "cvrp6", "cvrp60", "xe1", "xe9"]
)
def test_local_search_turns_random_solutions_into_feasible_good_ones_with_true_costs(
    generators, name
):
    policy = DistancePolicy("tsp" if name[0] == "t" else "cvrp", 0.0)
    instance, sampler, rolled = sampled(policy, f"{name}-val", generators, 30)
    actions, costs = rolled.actions[0].copy(), rolled.costs[0].copy()
    batch = sampler.batch
    LocalSearch(
        batch.distances[0], batch.demands[0], int(batch.capacities[0]), batch.has_depot
    ).polish(actions, costs)
    assert [instance.objective(sampler.solution(0, row)) for row in actions] == pytest.approx(costs)
    assert costs.mean() <= rolled.costs.mean() * (1 + 1e-9 if instance.size < 50 else 0.5)
    assert np.median(costs) < 1.1 * costs.min()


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


def test_the_control_moves_by_a_power_of_distance():
    (instance,) = load_dataset("tsp3-val", 1).instances
    sampler = make_sampler(DistancePolicy("tsp", 2.0), [instance], "fused")
    points = sampler.batch.points[0]
    weights = (np.sqrt(3) * np.linalg.norm(points[1:] - points[0], axis=1) + 0.1) ** -2
    rolled = sampler.rollout(Adaptation(), replay(sampler, np.array([[[0, 1, 2]]])))
    assert rolled.probabilities[0, 0, 1] == pytest.approx(weights[0] / weights.sum(), rel=1e-3)


@pytest.mark.parametrize("spec", ["eas-ls:adapt=emb", "sgbs-eas:period=1"])
def test_the_improved_solution_is_the_one_imitated(generators, spec):
    solver = parse_spec(spec).build()
    _, sampler, rolled = sampled(solver.network("cvrp", "cpu"), "cvrp60-val", generators, 8)
    method, improver = solver.parts(sampler, generators(), "cvrp")
    search(sampler, method, [Run(Budget(iterations=2))], generators(), 8, improver)
    # The search's first samples are `rolled`, since both start from the same generator.
    imitated = sampler.rollout(Adaptation(), replay(sampler, method.imitated()[None]))
    assert imitated.costs[0, 0] < rolled.costs.min()


def test_annealing_accepts_one_temperature_worse_with_chance_one_in_e():
    annealing = Annealing(2.0, np.random.default_rng(0))
    # Halfway, the temperature is one mean edge: 50 / 100.
    accepted = [annealing.accepts(50.5, 50, nodes=100, progress=0.5) for _ in range(5000)]
    assert np.mean(accepted) == pytest.approx(1 / math.e, abs=0.02)
    assert annealing.accepts(49.999, 50, nodes=100, progress=1)
    assert not annealing.accepts(50.001, 50, nodes=100, progress=1)


@pytest.mark.parametrize("temperature", [0, 5])
@pytest.mark.parametrize(
    "spec", ["eas-ls:sigma=10", "eas-ls:adapt=emb", "eas-ls:copies=2", "distance-ls:polish=2"]
)
def test_only_a_warm_search_follows_worse_solutions_and_the_best_is_returned(
    generators, spec, temperature
):
    solver = parse_spec(f"{spec},temperature={temperature}").build()
    (instance,) = load_dataset("cvrp60-val", 1).instances
    sampler = make_sampler(solver.network("cvrp", "cpu"), [instance], "fused", 1, solver.copies)
    method, polisher = solver.parts(sampler, generators(), "cvrp")
    followed = []

    def watched(*arguments):
        followed.append(method.incumbents.costs.copy())
        return polisher(*arguments)

    (result,) = search(sampler, method, [Run(Budget(iterations=40))], generators(), 6, watched)
    assert (np.diff(followed[1:], axis=0) > 0).any() == (temperature > 0)
    assert instance.objective(result.solution) <= np.min(followed) + 1e-9


@pytest.mark.parametrize(
    "spec",
    ["eas-ls:lr=0.1", "eas-ls:lambda_growth=2", "eas-ls:adapt=lay,sigma=3", "sgbs-eas:alpha=1"],
)
def test_an_option_of_a_method_that_is_not_learning_is_refused(spec):
    with pytest.raises(InputError, match="has no effect with adapt="):
        parse_spec(spec).build()
