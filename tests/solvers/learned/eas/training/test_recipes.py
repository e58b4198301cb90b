from itertools import combinations

import numpy as np
import pytest
import torch

from easbench.datasets.problems.registry import distribution
from easbench.solvers import Run, load_solver
from easbench.solvers.learned.eas.training.recipes import RECIPES
from easbench.solvers.learned.training.recipe import TrainingBatch, choose_recipe
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer
from easbench.solvers.learned.weights.files import describe


def teach(instances):
    solver = load_solver(
        {"tsp": "insertion", "cvrp": "clarke-wright", "jssp": "mwkr"}[instances[0].problem]
    )
    return [solver.solve(instance, Run()) for instance in instances]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "settings"),
    [
        ("tsp15", {"recipe": "pomo", "learning_rate": 2e-3}),
        ("cvrp20", {"recipe": "reinforce", "warm_up_on": "cvrp10", "rollouts": 16}),
        ("cvrp20", {"recipe": "best-of:k=4", "rollouts": 16}),
        ("cvrp30-x", {"recipe": "parts:smallest=15,largest=20", "labels": 20, "rollouts": 16}),
        ("tsp30-x", {"recipe": "parts:smallest=15,largest=20", "labels": 20, "rollouts": 16}),
        ("tsp15", {"recipe": "imitate", "labels": 100}),
        ("cvrp20", {"recipe": "imitate", "labels": 100}),
        ("jssp6x6", {"recipe": "imitate", "labels": 100}),
        ("jssp6x6", {"recipe": "self-imitate", "rollouts": 16}),
    ],
)
def test_every_recipe_improves_an_untrained_policy(tmp_path, dataset, settings):
    sizes = {"width": 32, "layers": 1, "batch": 8, "steps": 50, "architecture": "paper"}
    path = tmp_path / "w.safetensors"
    training = Trainer(TrainSettings(dataset, path, **sizes, **settings), "cpu", print)
    before = training.validate()
    training.train(teach)
    assert describe(path)["card"]["stages"][0]["validation_curve"][-1][2] < 0.93 * before


def test_the_leader_reward_multiplies_only_the_best_rollouts_standardised_advantage():
    costs = np.array([[3.0, 1, 5, 3], [2, 4, 4, 6]])
    plain, leading = (
        choose_recipe(spec, RECIPES).advantages(costs)
        for spec in ("reinforce", "reinforce:leader=40")
    )
    assert plain == pytest.approx(2**0.5 * np.array([[0, -1, 1, 0], [-1, 0, 0, 1]]), rel=1e-5)
    assert leading == pytest.approx(2**0.5 * np.array([[0, -40, 1, 0], [-40, 0, 0, 1]]), rel=1e-5)


def test_thinning_keeps_the_leader_and_each_other_rollouts_mean_weight():
    costs = np.random.default_rng(0).random(8)
    orders = np.stack([np.roll(np.arange(8), shift) for shift in range(8)])
    full, thinned = (
        choose_recipe(f"reinforce:leader=40,thinning={thinning}", RECIPES).advantages(costs[orders])
        for thinning in (1, 4)
    )
    assert set(np.count_nonzero(thinned, axis=1)) == {2, 3}
    assert np.take_along_axis(thinned, orders.argsort(1), 1).mean(0) == pytest.approx(full[0])


@pytest.mark.parametrize(("k", "drawn"), [(1, 2), (2, 2), (3, 3), (5, 5), (7, 7), (99, 7)])
def test_best_of_credits_a_rollout_with_what_it_takes_off_the_best_of_the_others(k, drawn):
    costs = np.random.default_rng(k).integers(10, 20, (3, 7)).astype(float)
    found = choose_recipe(f"best-of:k={k}", RECIPES).advantages(costs)
    for row, advantages in zip(costs, found, strict=True):
        gains = [
            np.mean(
                [max(min(some) - cost, 0) for some in combinations(np.delete(row, i), drawn - 1)]
            )
            for i, cost in enumerate(row)
        ]
        expected = -drawn * np.array(gains) / row.std()
        assert advantages == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def test_best_of_gives_equal_or_single_rollouts_no_weight():
    recipe = choose_recipe("best-of", RECIPES)
    assert not recipe.advantages(np.full((2, 9), 4.0)).any()
    assert not recipe.advantages(np.array([[4.0]])).any()


def test_a_batch_taken_in_parts_has_the_mean_of_their_gradients_and_costs(untrained):
    # At this size a part holds two instances.
    instances = distribution("tsp280").validation_set(3)
    network = untrained("tsp", width=32).requires_grad_()

    def step(some, generator):
        network.zero_grad()
        cost = RECIPES["reinforce"]().step(network, TrainingBatch(some, [], generator, 4, "cpu"))
        return torch.cat([network.embed.weight.grad.flatten(), torch.tensor([cost])])

    generator = np.random.default_rng(0)
    first, last = step(instances[:2], generator), step(instances[2:], generator)
    whole = step(instances, np.random.default_rng(0))
    assert (whole - (2 * first + last) / 3).abs().max() < 0.02 * whole[:-1].abs().max()
