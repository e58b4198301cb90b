import copy

import numpy as np
import pytest
import torch

from easbench.datasets import InputError, load_dataset
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.cvae_opt import recipe
from easbench.solvers.learned.cvae_opt.recipe import Autoencode, random_orders
from easbench.solvers.learned.cvae_opt.vehicles import Vehicles
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.training.recipe import TrainingBatch
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer
from easbench.solvers.learned.weights.checkpoints import load_network


def teach(instances):
    return [load_solver("nearest-neighbour").solve(instance, Run()) for instance in instances]


def labels_of(instances):
    return list(map(Autoencode().label, instances, teach(instances)))


@pytest.mark.parametrize(("problem", "visits"), [("tsp", 20), ("cvrp", 30)])
def test_orders_differ_and_are_all_the_same_solution(small, problem, visits):
    (instance,) = small(problem)
    writings = random_orders(instance, labels_of([instance]) * 8, np.random.default_rng(0))
    assert writings.shape == (8, visits) and len(np.unique(writings, axis=0)) > 4
    solutions = writings if problem == "tsp" else map(split_routes, writings)
    assert set(map(instance.objective, solutions)) == {instance.objective(teach([instance])[0])}


def test_the_loss_is_the_negative_log_likelihood_plus_beta_times_the_divergence(checkpoint, small):
    network, instances = load_network(checkpoint("cvrp")[0]), small("cvrp", 2)
    generator, vehicles = np.random.default_rng(0), Vehicles(instances, 1, "cpu")
    first, second = (
        torch.tensor(random_orders(instances[0], labels_of(instances), generator)) for _ in range(2)
    )
    loss, latents = Autoencode(beta=3).loss(
        network, vehicles, torch.stack([first, second]), torch.ones(2, 5)
    )
    mean, log_variance = network.encode(vehicles, first)
    posterior = torch.distributions.Normal(mean, log_variance.exp().sqrt())
    divergence = torch.distributions.kl_divergence(posterior, torch.distributions.Normal(0, 1))
    torch.testing.assert_close(latents, mean + posterior.stddev)
    likelihood = network.log_probabilities(vehicles, latents, second)
    torch.testing.assert_close(loss, 3 * divergence.sum() - likelihood.sum())


@pytest.mark.slow
def test_a_step_in_chunks_on_a_gpu_has_the_gradient_of_a_whole_one(checkpoint, monkeypatch):
    monkeypatch.setattr(recipe, "_GPU_NUMBERS", 1)
    instances, path = load_dataset("cvrp6-val", 2).instances, checkpoint("cvrp")[0]

    def gradient(device):
        network = copy.deepcopy(load_network(path, device)).requires_grad_()
        batch = TrainingBatch(
            instances, labels_of(instances), np.random.default_rng(0), None, device
        )
        Autoencode().step(network, batch)
        return torch.cat([parameter.grad.flatten() for parameter in network.parameters()]).cpu()

    with counted_gpu():
        chunked = gradient("cuda")
    torch.testing.assert_close(chunked, gradient("cpu"), atol=1e-4, rtol=1e-3)
    assert chunked.norm() == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["tsp6", "cvrp5"])
def test_training_lowers_the_loss_on_other_instances_and_saves_a_bound(tmp_path, dataset):
    path, held_out = tmp_path / "w.safetensors", load_dataset(f"{dataset}-val", 64).instances

    def loss(network):
        batch = TrainingBatch(held_out, labels_of(held_out), np.random.default_rng(0), None, "cpu")
        return Autoencode().step(copy.deepcopy(network).requires_grad_(), batch)

    options = {"steps": 100, "batch": 48, "labels": 200, "width": 48, "learning_rate": 0.004}
    trainer = Trainer(TrainSettings(dataset, path, "cvae-opt", **options), "cpu", lambda line: None)
    untrained, problem = loss(trainer.network), held_out[0].problem
    trainer.train(teach)
    solver = load_solver(f"cvae-opt:weights={path},population=4")
    assert loss(solver.network(problem)) < 0.93 * untrained
    assert solver.provenance(problem) == "user-reduced"
    assert 0.5 < solver.network(problem).bound < 3
    held_out[0].check(solver.solve(held_out[0], Run(Budget(iterations=2))).solution)


@pytest.mark.parametrize("flag", ["layers", "rollouts"])
def test_settings_that_cannot_work_are_refused_by_their_flag(tmp_path, flag):
    settings = TrainSettings("tsp5", tmp_path / "w", "cvae-opt", labels=1, **{flag: 2})
    with pytest.raises(InputError, match=f"--{flag}"):
        Trainer(settings, "cpu", lambda line: None).train(teach)
