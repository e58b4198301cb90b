import copy
import dataclasses

import pytest
import torch

from easbench.solvers.learned.eas.models import PomoModel
from easbench.solvers.learned.eas.pomo import sampler as pomo_sampler
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.search.methods import METHODS
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.weights.checkpoints import load_network


def paper_network(problem, tmp_path, **sizes):
    torch.manual_seed(0)
    settings = TrainSettings(f"{problem}20", tmp_path / "w", architecture="paper", **sizes)
    return PomoModel().new_network(problem, settings)


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_the_papers_architecture_has_batch_norm_and_the_mean_embedding(tmp_path, problem):
    config = paper_network(problem, tmp_path).config
    assert (config.norm, config.graph_query) == ("batch", True)
    assert (config.width, config.layers, config.heads, config.hidden) == (128, 6, 8, 512)


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_it_is_the_network_of_the_authors_checkpoints(public_data, tmp_path, problem):
    theirs = load_network(public_data / "checkpoints" / f"untrained-original-{problem}.pt")
    sizes = {"width": theirs.config.width, "layers": theirs.config.layers}
    ours = paper_network(problem, tmp_path, **sizes)
    assert dataclasses.replace(theirs.config, hidden=ours.config.hidden) == ours.config


def test_the_cvrp_query_starts_as_one_matrix_of_257_inputs_would(tmp_path):
    network = paper_network("cvrp", tmp_path)
    for part in (network.query_graph, network.query_last, network.query_context):
        assert part.weight.abs().max().item() == pytest.approx(257**-0.5, rel=0.05)


def test_active_search_leaves_batch_norms_statistics_alone(tmp_path, small, generators):
    network = paper_network("tsp", tmp_path, width=16, layers=1).eval().requires_grad_(False)
    sampler = network.bind(small("tsp"), Binding("torch", 2))
    method = METHODS["all weights"](sampler, generators(), {"lr": 0.1, "lambda": 0.0})
    sampler.rollout(method.adaptation, sampler.plan(3, generators()), method.loss(0))
    assert all(map(torch.equal, method.adaptation.policy.buffers(), network.buffers()))


@pytest.mark.parametrize(("training", "symmetries"), [(True, 1), (False, 8)])
def test_encoding_in_parts_does_not_change_what_batch_norm_sees(
    monkeypatch, tmp_path, small, training, symmetries
):
    network = paper_network("tsp", tmp_path, width=16, layers=1).train(training)

    def embeddings():
        instances = small("tsp", 3)
        return copy.deepcopy(network).bind(instances, Binding("torch", symmetries)).embeddings()

    whole = embeddings()
    monkeypatch.setattr(pomo_sampler, "_ENCODER_SCORES", 1)
    assert torch.allclose(embeddings(), whole, atol=1e-5)
