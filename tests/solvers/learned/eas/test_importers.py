"""Foreign checkpoints against what the authors' own programs give with them."""

import json

import numpy as np
import pandas as pd
import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation
from easbench.solvers.learned.weights.checkpoints import load_network


@pytest.mark.parametrize("engine", ["fused", "torch"])
def test_all_four_pomo_checkpoints_give_the_authors_log_probabilities(
    public_data, generators, engine
):
    records = [
        json.loads(line)
        for line in (public_data / "expected/pomo_log_probs.jsonl").read_text().splitlines()
    ]
    assert len({record["checkpoint"] for record in records}) == 4
    for record in records:
        instance = load_dataset(record["dataset"], 3).instances[record["index"]]
        sampler = load_network(public_data / "checkpoints" / record["checkpoint"]).bind(
            [instance], Binding(engine)
        )
        plan, steps = sampler.plan(1, generators()), len(record["actions"])
        plan.actions = np.array([[record["actions"]]], np.int32)
        probabilities = sampler.rollout(Adaptation(), plan).probabilities[
            0, 0, sampler.forced_moves : steps
        ]
        assert np.log(probabilities) == pytest.approx(record["log_probs"], abs=1e-3)


def ours_and_theirs(public_data, dataset, solver):
    table = pd.read_csv(public_data / "expected" / "authors_code.csv")
    rows = table[(table.dataset == dataset) & (table.solver == solver)]
    built = load_solver(f"{solver}:weights={public_data / 'checkpoints' / rows.checkpoint.iloc[0]}")
    budget = Budget(iterations=int(rows.iterations.iloc[0]))
    instances = load_dataset(dataset, len(rows)).instances
    ours = [
        instance.objective(built.solve(instance, Run(budget)).solution) for instance in instances
    ]
    return np.array(ours), rows.objective.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["tsp100", "cvrp100"])
def test_greedy_pomo_costs_what_the_authors_does(public_data, dataset):
    ours, theirs = ours_and_theirs(public_data, dataset, "greedy")
    assert ours.mean() == pytest.approx(theirs.mean(), rel=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["jssp10x10", "jssp15x15"])
def test_greedy_l2d_makes_the_authors_schedules(public_data, dataset):
    ours, theirs = ours_and_theirs(public_data, dataset, "greedy")
    assert (ours == theirs).sum() >= 90 and ours.mean() == pytest.approx(theirs.mean(), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["sampling", "eas-emb", "eas-lay", "eas-tab"])
def test_thirty_iterations_are_as_good_as_the_authors(public_data, solver):
    ours, theirs = ours_and_theirs(public_data, "cvrp100", solver)
    assert ours.mean() <= 1.0025 * theirs.mean()
