import numpy as np
import pytest
import torch

from easbench.datasets import InputError
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.nlns import recipe
from easbench.solvers.learned.nlns.folding import fold
from easbench.solvers.learned.nlns.kernels.arrays import NEVER
from easbench.solvers.learned.nlns.neighbourhood import Neighbourhood, links_of, starting_routes
from easbench.solvers.learned.nlns.recipe import log_likelihoods, sample_repairs
from easbench.solvers.learned.training.recipe import TrainingBatch
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer
from easbench.solvers.learned.weights.checkpoints import load_network

pytestmark = pytest.mark.slow


def bound(instance, network):
    neighbourhood = Neighbourhood(instance, network.config.operators, fold(network))
    return neighbourhood, links_of(starting_routes(neighbourhood.problem), instance.size)


@pytest.mark.parametrize(("ours", "width"), [(True, 24), (False, 72)])
def test_the_compiled_repair_makes_the_choices_that_torch_finds_likeliest(
    small, random_operators, ours, width
):
    network = random_operators(ours, width).requires_grad_(False)
    for repairer in network.repairers:
        repairer.attention.v *= 10
        # So sharp that sampling takes the largest logit.
        repairer.pointer.v *= 1e7
        if ours:
            repairer.sharpness *= 1e5
    neighbourhood, solution = bound(small("cvrp")[0], network)
    for operator in range(4):
        jobs = neighbourhood.draw_jobs(np.random.default_rng(0), np.zeros(8), operator)
        tape = sample_repairs(neighbourhood, solution, jobs, certain=np.inf)
        assert tape.counts[1] > 24
        assert log_likelihoods(network.repairer(operator), tape, 8).min() > -0.1
        sampled = jobs.costs.copy()
        neighbourhood.apply(jobs, solution[None], np.zeros(1), NEVER)
        assert jobs.costs.tolist() == sampled.tolist()


def test_a_repair_is_sampled_as_often_as_torch_says_even_on_a_tape_that_must_grow(
    small, random_operators, monkeypatch
):
    monkeypatch.setattr(recipe, "_FIRST_TAPE", 50)
    network, count = random_operators(True).requires_grad_(False), 2000
    neighbourhood, solution = bound(small("cvrp")[0], network)
    jobs = neighbourhood.draw_jobs(np.random.default_rng(0), np.zeros(count), 0)
    jobs = jobs._replace(seeds=jobs.seeds[:1].repeat(count))
    tape = sample_repairs(neighbourhood, solution, jobs, certain=np.inf)
    likelihoods = log_likelihoods(network.repairer(0), tape, count).numpy()
    values, counts = np.unique(likelihoods.round(4), return_counts=True)
    expected = count * np.exp(values[-3:])
    assert expected.min() > 10
    assert (abs(counts[-3:] - expected) < 4 * expected**0.5).all()


def trainer(tmp_path, **settings):
    settings = TrainSettings("cvrp20", tmp_path / "w.safetensors", "nlns", **settings)
    return Trainer(settings, "cpu", lambda line: None)


def test_training_shortens_repairs_and_saves_what_it_learned(tmp_path, small):
    def mean_repair(network):
        costs = []
        for instance in small("cvrp", 16):
            neighbourhood, solution = bound(instance, network)
            jobs = neighbourhood.draw_jobs(np.random.default_rng(0), np.zeros(32))
            neighbourhood.apply(jobs, solution[None], np.zeros(1), NEVER)
            costs.append(jobs.costs.mean())
        return np.mean(costs)

    training = trainer(tmp_path, steps=40, width=32)
    # Without its preference for near ends, an untrained network repairs at random.
    training.network.repairer(0).sharpness.data.zero_()
    before = mean_repair(training.network)
    training.train(None)
    assert mean_repair(load_network(tmp_path / "w.safetensors")) < 0.95 * before


def test_the_papers_architecture_trains_a_network_of_its_size_for_each_operator(tmp_path):
    training = trainer(tmp_path, steps=1, batch=1, architecture="paper")
    first = [repairer.fc1.weight.clone() for repairer in training.network.repairers]
    training._step()
    assert len(first) == 4
    for repairer, weight in zip(training.network.repairers, first, strict=True):
        assert sum(parameter.numel() for parameter in repairer.parameters()) == 116_736
        assert not torch.equal(repairer.fc1.weight, weight)


def test_a_step_on_a_gpu_has_the_gradient_of_one_on_a_cpu(small, random_operators):
    def gradient(device):
        network = random_operators(True).to(device)
        batch = TrainingBatch(small("cvrp"), [], np.random.default_rng(0), None, device)
        recipe.ReinforceRepairs().step(network, batch)
        return torch.cat([parameter.grad.flatten() for parameter in network.parameters()]).cpu()

    with counted_gpu() as counts:
        on_gpu = gradient("cuda")
    assert counts.kernels > 100
    torch.testing.assert_close(on_gpu, gradient("cpu"), atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("flag", ["layers", "rollouts"])
def test_settings_that_cannot_work_are_refused_by_their_flag(tmp_path, flag):
    with pytest.raises(InputError, match=f"--{flag}"):
        trainer(tmp_path, steps=1, **{flag: 1}).train(None)
