"""The CUDA branches: on a GPU where there is one, and else on a mock GPU."""

import copy
import dataclasses
from pathlib import Path

import numpy as np
import pytest
import torch

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay
from easbench.solvers.learned.eas.training.recipes import RECIPES
from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.training.recipe import TrainingBatch
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer

TINY = {"tsp": "tsp10-val", "cvrp": "cvrp10-val", "jssp": "jssp3x3-val"}
METHODS = ["greedy", "sampling", "active-search", "eas-emb", "eas-lay", "eas-tab:copies=2"]


def solve(spec, instances, iterations, device="cuda"):
    runs = [Run(Budget(iterations=iterations), device=device) for _ in instances]
    return load_solver(spec).solve_batch(instances, runs)


def counts_of(spec, instances, iterations):
    with counted_gpu():
        load_solver(spec).network(instances[0].problem, "cuda")
    with counted_gpu() as counts:
        solve(spec, instances, iterations)
    return counts


def test_the_gpu_refuses_what_cuda_refuses_and_counts_what_it_is_given():
    with counted_gpu() as counts:
        ones = torch.ones(4).to("cuda")
        assert ones.device.type == "cuda" and (ones[:2] + 1).sum().item() == 4
        assert (counts.kernels, counts.written, counts.syncs) == (2, 12, 2)
        with pytest.raises(RuntimeError, match="two devices"):
            ones + torch.ones(4)
        with pytest.raises(TypeError, match="numpy"):
            ones.numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "spec"),
    [(problem, spec) for problem in ("cvrp", "jssp") for spec in METHODS]
    + [("tsp", "eas-lay"), ("tsp", "eas-ls:copies=2"), ("cvrp", "sgbs-eas:period=2")]
    + [("vrp", "eas-lay"), ("vrp", "eas-tab"), ("vrp", "active-search")]
    + [(problem, "eas-decompose:size=4,steps=2,rollouts=4") for problem in ("tsp", "cvrp")],
)
def test_a_batch_on_a_gpu_gives_each_instance_what_it_gets_alone_on_a_cpu(problem, spec):
    instances = load_dataset(TINY.get(problem, f"{problem}10-val"), 2).instances
    with counted_gpu():
        _, result = solve(spec, instances, 2)
    on_torch = f"{spec}{',' if ':' in spec else ':'}engine=torch"
    (alone,) = solve(on_torch, instances[1:], 2, "cpu")
    assert (result.details["device"], result.details["engine"]) == ("cuda", "torch")
    assert instances[1].objective(result.solution) == pytest.approx(
        instances[1].objective(alone.solution)
    )
    # Samples of different parts make no curve.
    if "decompose" not in spec:
        assert result.curves["mean_cost"] == pytest.approx(alone.curves["mean_cost"], rel=1e-3)


@pytest.mark.parametrize("kind", ["embeddings", "layer", "policy"])
@pytest.mark.parametrize("problem", list(TINY))
def test_a_gpu_gives_the_fused_engines_gradient_and_the_same_bits_each_time(
    untrained, generators, problem, kind
):
    instances, policy = load_dataset(TINY[problem], 2).instances, untrained(problem)

    def gradient(engine, device, actions=None):
        sampler = copy.deepcopy(policy).to(device).bind(instances, Binding(engine))
        layer = np.random.default_rng(0).normal(0, 0.1, (2, 2, 25, 24)).astype(np.float32)
        trained = {
            "policy": lambda: sampler.policy,
            "embeddings": lambda: sampler.embeddings().clone(),
            "layer": lambda: torch.from_numpy(layer).to(device),
        }[kind]().requires_grad_()
        plan = sampler.plan(9, generators(2)) if actions is None else replay(sampler, actions)
        rolled = sampler.rollout(Adaptation(**{kind: trained}), plan, np.cos)
        tensors = trained.parameters() if kind == "policy" else [trained]
        return rolled, torch.cat([tensor.grad.flatten() for tensor in tensors]).cpu()

    fused, expected = gradient("fused", "cpu")
    with counted_gpu():
        (rolled, first), (_, second) = (gradient("torch", "cuda", fused.actions) for _ in range(2))
    assert rolled.probabilities == pytest.approx(fused.probabilities, abs=1e-3)
    assert (first - expected).norm() < 2e-3 * expected.norm()
    assert torch.equal(first, second)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["sampling", "eas-tab", "eas-emb", "eas-lay"])
@pytest.mark.parametrize("problem", ["cvrp", "jssp"])
def test_kernels_and_syncs_do_not_grow_with_the_batch(problem, spec):
    instances = load_dataset(TINY[problem], 1).instances
    # Copies of one instance, whose longest rollout is the same.
    one, five = (counts_of(spec, [*instances] * count, 2) for count in (1, 5))
    assert (five.kernels, five.syncs) == (one.kernels, one.syncs)
    assert five.written <= 5 * one.written


@pytest.mark.parametrize(
    ("dataset", "kernels"), [("tsp40", 36), ("cvrp30", 47), ("jssp4x4", 135)], ids=str
)
def test_a_step_takes_few_kernels_and_no_sync(dataset, kernels):
    (instance,) = load_dataset(f"{dataset}-val", 1).instances
    counts = counts_of("eas-emb:rollouts=8", [instance], 1)
    # The encoder takes 300, and a CVRP rollout also returns to the depot.
    assert counts.kernels < 300 + kernels * instance.size and counts.syncs <= 16


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_attention_stays_fused_and_only_each_lanes_best_rollout_is_fetched(problem):
    counts = counts_of("eas-tab:rollouts=50", load_dataset(TINY[problem], 1).instances, 1)
    assert counts.fused_attention >= 9 and not counts.other_attention
    # For each of 8 lanes: 50 costs, and one rollout's moves and probabilities.
    assert counts.fetched <= 8 * (50 * 8 + 21 * 8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "kernels", "gigabytes"),
    [("sampling", 4266, 1.77), ("eas-emb", 6293, 2.07), ("eas-lay", 8513, 2.32)],
)
def test_an_iteration_takes_under_three_quarters_of_the_authors_work(
    public_data, spec, kernels, gigabytes
):
    weights = public_data / "checkpoints" / "amdkd-cvrp100.pt"
    counts = counts_of(f"{spec}:weights={weights}", load_dataset("cvrp100", 1).instances, 1)
    print(spec, counts)
    assert counts.kernels <= 0.75 * kernels and counts.written <= 0.75e9 * gigabytes
    assert counts.syncs <= 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "spec"),
    [
        ("tsp20-val", "sampling"),
        ("cvrp40-val", "eas-lay"),
        ("jssp5x5-val", "eas-tab"),
        ("jssp8x8-val", "eas-emb"),
    ],
)
def test_a_batch_is_sized_to_fill_much_of_the_free_memory_and_no_more(monkeypatch, dataset, spec):
    free, solver = 70_000_000, load_solver(spec)
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (free, 2 * free))
    (instance,) = load_dataset(dataset, 1).instances
    with counted_gpu():
        size = solver.batch_size(instance, "cuda")
    peak = counts_of(spec, load_dataset(dataset, size).instances, 2).peak
    # The last quarter is left to the allocator.
    assert free / 4 < peak < 0.75 * free


@pytest.mark.parametrize(
    ("spec", "device"),
    [("eas-emb", "cpu"), ("eas-emb:engine=fused", "cuda"), ("active-search", "cuda")],
)
def test_a_cpu_and_active_search_take_one_instance_at_a_time(small, spec, device):
    assert load_solver(spec).batch_size(small("tsp")[0], device) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "recipe"), [("cvrp", "pomo"), ("tsp", "reinforce"), ("jssp", "self-imitate")]
)
def test_a_training_steps_kernels_and_syncs_do_not_grow_with_the_batch(untrained, problem, recipe):
    def counted(size):
        with counted_gpu() as counts:
            network = untrained(problem).to("cuda").requires_grad_()
            instances = [*load_dataset(TINY[problem], 1).instances] * size
            batch = TrainingBatch(instances, [], np.random.default_rng(0), 200, "cuda")
            RECIPES[recipe]().step(network, batch)
        assert all(parameter.grad is not None for parameter in network.parameters())
        return counts.kernels, counts.syncs

    # Not from 1, since reshaping an axis of that length never needs a copy.
    assert counted(2) == counted(4)


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["cvrp10", "jssp3x3"])
def test_weights_trained_on_a_gpu_validate_on_a_cpu_as_they_did_there(tmp_path, dataset):
    settings = TrainSettings(
        dataset, tmp_path / "w", steps=2, batch=3, architecture="paper", width=32, layers=1
    )
    with counted_gpu():
        trainer = Trainer(settings, "cuda", print)
        before = copy.deepcopy(trainer.network)
        trainer._step()
        assert not torch.equal(next(before.parameters()), next(trainer.network.parameters()))
        on_gpu = trainer.validate()
        state = {name: tensor.cpu() for name, tensor in trainer.network.state_dict().items()}
    trainer = Trainer(dataclasses.replace(settings, output=tmp_path / "v"), "cpu", print)
    trainer.network.load_state_dict(state)
    assert trainer.validate() == pytest.approx(on_gpu, rel=2e-3)


def test_a_gpu_trains_on_a_larger_batch_at_a_higher_rate_and_halves_it_to_fit(
    tmp_path, monkeypatch
):
    settings = TrainSettings("tsp5", tmp_path / "w", steps=1, width=32, layers=1)
    on_cpu, sizes = Trainer(settings, "cpu", print), []
    on_cpu._step()

    def step(network, batch):
        sizes.append(len(batch.instances))
        if sizes[-1] > 256:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return 0.0

    with counted_gpu():
        trainer = Trainer(settings, "cuda", print)
        monkeypatch.setattr(trainer.recipe, "step", step)
        trainer._step_that_fits()
        assert Trainer(dataclasses.replace(settings, recipe="pomo"), "cuda", print).batch == 64
    rates = [one.optimisers[0].param_groups[0]["lr"] for one in (on_cpu, trainer)]
    assert (on_cpu.batch, sizes) == (16, [512, 256]) and rates[1] == pytest.approx(2 * rates[0])


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["active-search", "eas-emb", "eas-lay", "eas-tab"])
def test_a_users_policy_on_a_gpu_gives_what_it_gets_on_a_cpu(spec):
    spec += f":policy={Path(__file__).parents[4] / 'docs' / 'examples' / 'policy.py'}"
    instances = load_dataset(TINY["tsp"], 2).instances
    (alone,) = solve(spec, instances[1:], 2, "cpu")
    with counted_gpu():
        _, result = solve(spec, instances, 2)
    assert result.details["device"] == "cuda"
    assert result.curves["mean_cost"] == pytest.approx(alone.curves["mean_cost"], rel=1e-3)
