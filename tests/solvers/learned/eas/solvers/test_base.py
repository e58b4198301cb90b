import copy
import dataclasses
import functools

import numpy as np
import pytest
import torch

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.search.loop import search

PROBLEMS = ["tsp", "cvrp", "jssp"]


@pytest.mark.parametrize("name", ["active-search", "eas-emb", "eas-lay", "eas-tab"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_policy_never_changes_and_nothing_leaks_to_the_next_instance(small, problem, name):
    solver, (first, second) = load_solver(name), small(problem, 2)
    policy = solver.network(problem, "cpu")
    before = copy.deepcopy(policy.state_dict())
    alone = solver.solve(second, Run(Budget(iterations=4)))
    solver.solve(first, Run(Budget(iterations=4)))
    assert solver.solve(second, Run(Budget(iterations=4))) == alone
    assert all(torch.equal(before[key], tensor) for key, tensor in policy.state_dict().items())
    assert all(tensor.grad is None for tensor in policy.parameters())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tsp50-val", "cvrp50-val", "jssp8x8-val"])
def test_every_adaptive_method_lowers_the_mean_sampled_cost_and_sampling_does_not(name):
    instances = load_dataset(name, 2).instances

    @functools.cache
    def curve(spec):
        solver = dataclasses.replace(load_solver(spec), symmetries=2)
        results = [solver.solve(one, Run(Budget(iterations=50))) for one in instances]
        return np.mean([result.curves["mean_cost"] for result in results], 0)

    def drop(spec):
        # One iteration has too few schedules to stand for the unchanged policy.
        return 1 - curve(spec)[-10:].mean() / curve("sampling")[:10].mean()

    noise = abs(drop("sampling"))
    assert noise < 0.01
    for spec in ("active-search", "eas-emb", "eas-lay", "eas-tab:alpha=1,sigma=20"):
        assert drop(spec) > max(0.005, 2 * noise), spec


@pytest.mark.parametrize("spec", ["eas-emb", "eas-lay", "eas-tab:copies=2", "eas-emb:engine=torch"])
def test_a_batch_gives_each_instance_what_it_gets_alone(small, spec):
    solver, instances = load_solver(spec), small("cvrp", 3)
    together = solver.solve_batch(instances, [Run(Budget(iterations=3)) for _ in instances])
    alone = solver.solve(instances[2], Run(Budget(iterations=3)))
    assert together[2].solution == alone.solution
    assert together[2].curves["mean_cost"] == pytest.approx(alone.curves["mean_cost"])


@pytest.mark.parametrize(
    ("budget", "iterations", "solutions"),
    [
        (Budget(), 200, 32_000),
        (Budget(iterations=2, solutions=1000), 2, 320),
        (Budget(solutions=333), 3, 333),
        (Budget(solutions=1), 1, 1),
    ],
)
def test_the_first_budget_to_run_out_ends_the_search(small, budget, iterations, solutions):
    result = load_solver("eas-emb").solve(small("tsp")[0], Run(budget))
    assert (result.iterations, result.solutions) == (iterations, solutions)


def test_active_search_imitates_only_when_asked():
    weights = [
        load_solver(spec).settings("tsp")["lambda"]
        for spec in ("active-search", "active-search:imitation=true")
    ]
    assert weights[0] == 0 < weights[1]


@pytest.mark.parametrize("spec", ["active-search", "eas-emb", "eas-lay", "eas-ls:adapt=emb"])
def test_the_learning_rate_and_lambda_grow_geometrically_over_the_budget(small, generators, spec):
    options = "lr=0.001,lr_growth=16,lambda=0.5,lambda_growth=0.25"
    solver = load_solver(f"{spec}{',' if ':' in spec else ':'}{options}")
    sampler = solver.network("tsp").bind(small("tsp"), Binding("fused"))
    method, _ = solver.parts(sampler, generators(), "tsp")
    # The last update of four iterations comes at three quarters of the budget.
    search(sampler, method, [Run(Budget(iterations=4))], generators(), 3)
    assert method.optimiser.param_groups[0]["lr"] == pytest.approx(0.008)
    assert method.loss(0.5)(np.array([1.0, 2, 4])) == pytest.approx([-0.25, -0.5, 0.5])


def test_every_improvement_is_reported_and_the_last_is_the_result(small):
    (instance,), reported = small("cvrp"), []
    solver = load_solver("sampling:symmetries=1,rollouts=1")
    result = solver.solve(instance, Run(Budget(iterations=40), on_incumbent=reported.append))
    costs = [instance.objective(solution) for solution in reported]
    assert len(costs) > 1 and (np.diff(costs) < 0).all() and reported[-1] == result.solution
    assert costs[-1] == pytest.approx(min(result.curves["mean_cost"]))
