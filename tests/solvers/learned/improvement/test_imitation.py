import copy
import dataclasses

import pytest
import torch

from easbench.datasets import InputError
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.model import find_model
from easbench.solvers.learned.training.recipe import TrainingBatch
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer

from .cases import METHODS, generator, untrained, validation


def loss_of(network, device="cpu"):
    """The loss on fixed states, whose gradient is added to the network's."""
    problem = network.config.problem
    recipe = find_model(network.model, problem).recipes()["imitate"](moves=12)
    batch = TrainingBatch(validation(problem, 10, 2), [], generator(), 8, device)
    return recipe.step(network, batch)


def gradient_of(network):
    return torch.cat([p.grad.flatten() for p in network.parameters() if p.grad is not None])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "problem"), METHODS)
def test_training_nears_the_teacher_on_unseen_states_and_is_marked_reduced(name, problem, tmp_path):
    output = tmp_path / "mine.safetensors"
    settings = TrainSettings(
        f"{problem}10", output, name, "imitate:moves=12", steps=60, width=16, learning_rate=0.02
    )
    trainer = Trainer(settings, "cpu", print)
    before = loss_of(copy.deepcopy(trainer.network))
    trainer.train(teacher=None)
    assert loss_of(trainer.network) < 0.6 * before
    solver = load_solver(f"{name}:weights={output}")
    assert solver.provenance(problem) == "user-reduced"
    assert solver.solve(*validation(problem, 10), Run(Budget(iterations=2))).iterations == 2


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["easbench", "paper"])
@pytest.mark.parametrize(("name", "problem"), METHODS[1:])
def test_a_gpu_gives_the_same_loss_and_gradient(name, problem, architecture):
    on_cpu, on_gpu = (untrained(name, problem, architecture).train() for _ in range(2))
    expected = loss_of(on_cpu)
    with counted_gpu():
        assert loss_of(on_gpu.to("cuda"), "cuda") == pytest.approx(expected, rel=1e-3)
        gradient = gradient_of(on_gpu).cpu()
    assert (gradient - gradient_of(on_cpu)).norm() < 1e-3 * gradient.norm()


@pytest.mark.parametrize(
    ("name", "problem", "numbers"),
    [("lih", "tsp", 659_200), ("2-opt-dl", "tsp", 1_305_088), ("neurewriter", "cvrp", 4_376_609)],
)
def test_the_papers_architecture_has_the_size_of_the_authors_policy(
    name, problem, numbers, tmp_path
):
    settings = TrainSettings(f"{problem}20", tmp_path, architecture="paper")
    network = find_model(name, problem).new_network(problem, settings)
    assert sum(parameter.numel() for parameter in network.parameters()) == numbers


@pytest.mark.parametrize(
    ("name", "problem", "change", "message"),
    [
        ("2-opt-dl", "tsp", {"width": 7}, "--width must be a multiple of 2"),
        ("2-opt-dl", "tsp", {"layers": 2}, "leave out --layers"),
        ("neurewriter", "cvrp", {"layers": 2}, "leave out --layers"),
        ("neurewriter", "tsp", {}, "no model for the TSP"),
        ("2-opt-dl", "cvrp", {}, "2-opt-dl is no model for the CVRP"),
    ],
)
def test_settings_that_a_model_cannot_follow_are_refused(name, problem, change, message, tmp_path):
    settings = TrainSettings(f"{problem}10", tmp_path / "mine.safetensors", name)
    with pytest.raises(InputError, match=message):
        Trainer(dataclasses.replace(settings, **change), "cpu", print)
