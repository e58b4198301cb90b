import dataclasses

import numpy as np
import pytest
import torch
from scipy.special import expit

from easbench.datasets import InputError
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers import Run, Unsupported, load_solver
from easbench.solvers.learned.heatmap import solvers
from easbench.solvers.learned.heatmap.models import HeatmapModel
from easbench.solvers.learned.heatmap.networks.dense import DenseNetwork
from easbench.solvers.learned.heatmap.networks.network import nodes_of
from easbench.solvers.learned.heatmap.recipe import Supervised, used_edges
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.weights.checkpoints import load_network

PROBLEMS = ["tsp", "cvrp"]
WIDTH, LAYERS = 6, 2


def authors_state(problem):
    """Random weights under the authors' names."""
    half, is_cvrp = WIDTH // 2, problem == "cvrp"
    shapes = {
        "nodes_coord_embedding.weight": (half, 3) if is_cvrp else (WIDTH, 2),
        "edges_values_embedding.weight": (half, 1),
        "edges_embedding.weight": (6 if is_cvrp else 3, half),
        "mlp_edges.V.weight": (2, WIDTH),
        "mlp_edges.V.bias": (2,),
    } | ({"nodes_embedding.weight": (2, half)} if is_cvrp else {})
    linear = ["mlp_edges.U.0", "mlp_edges.U.1"]
    for layer in range(LAYERS):
        for part in ("node", "edge"):
            linear += [f"gcn_layers.{layer}.{part}_feat.{letter}" for letter in "UV"]
            norm = f"gcn_layers.{layer}.bn_{part}.batch_norm"
            shapes |= {f"{norm}.weight": (WIDTH,), f"{norm}.bias": (WIDTH,)}
    for name in linear:
        shapes |= {f"{name}.weight": (WIDTH, WIDTH), f"{name}.bias": (WIDTH,)}
    generator = np.random.default_rng(0)
    return {name: generator.normal(0, 0.7, shape) for name, shape in shapes.items()}


def save(state, path):
    tensors = {f"module.{name}": torch.tensor(array).float() for name, array in state.items()}
    torch.save({"epoch": 3, "model_state_dict": tensors, "val_loss": np.float64(0.1)}, path)
    return path


def published_logits(state, instance):
    """The equations of the two papers, on one instance."""

    def linear(name, x):
        return x @ state[f"{name}.weight"].T + state.get(f"{name}.bias", 0)

    def norm(name, x):
        rows = x.reshape(-1, WIDTH)
        normed = (x - rows.mean(0)) / np.sqrt(rows.var(0) + 1e-5)
        return normed * state[f"{name}.batch_norm.weight"] + state[f"{name}.batch_norm.bias"]

    d, is_depot = instance.distances(), np.arange(instance.size) == 0
    if instance.problem == "tsp":
        x = linear("nodes_coord_embedding", instance.coordinates)
        tags = (d.argsort(1).argsort(1) <= 20) + np.eye(instance.size, dtype=int)
    else:
        inputs = np.column_stack([instance.coordinates, instance.demands / instance.capacity])
        kinds = state["nodes_embedding.weight"][is_depot.astype(int)]
        x = np.hstack([linear("nodes_coord_embedding", inputs), kinds])
        tags = 1 + np.eye(instance.size, dtype=int) + 3 * (is_depot[:, None] | is_depot)
    lengths = linear("edges_values_embedding", d[..., None])
    e = np.dstack([lengths, state["edges_embedding.weight"][tags]])
    for layer in (f"gcn_layers.{at}" for at in range(LAYERS)):
        ends = linear(f"{layer}.edge_feat.V", x)
        s = linear(f"{layer}.edge_feat.U", e) + ends[:, None] + ends
        heard = (expit(s) * linear(f"{layer}.node_feat.V", x)).sum(1) / expit(s).sum(1)
        m = linear(f"{layer}.node_feat.U", x) + heard
        x, e = x + norm(f"{layer}.bn_node", m).clip(0), e + norm(f"{layer}.bn_edge", s).clip(0)
    hidden = linear("mlp_edges.U.1", linear("mlp_edges.U.0", e).clip(0)).clip(0)
    return linear("mlp_edges.V", hidden) @ [-1, 1]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_imported_checkpoint_computes_the_published_equations(
    tmp_path, random_instance, problem
):
    state, instance = authors_state(problem), random_instance(problem, 25)
    network = load_network(save(state, tmp_path / "best_val_checkpoint.tar"))
    assert network.logits(nodes_of(instance)) == pytest.approx(
        published_logits(state, instance), abs=1e-3
    )


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_imported_checkpoint_solves_with_its_heat_unchanged(tmp_path, random_instance, problem):
    path, instance = save(authors_state(problem), tmp_path / "a.tar"), random_instance(problem, 12)
    solver = load_solver(f"dpdp:weights={path},beam=10")
    solver.prepare(instance, "cpu")
    result = solver.solve(instance, Run())
    assert instance.objective(result.solution) > 0
    assert (result.details["offset"], solver.provenance(problem)) == (0, "imported")


def test_a_checkpoint_that_lacks_a_tensor_is_refused(tmp_path):
    state = authors_state("tsp")
    del state["gcn_layers.1.node_feat.V.bias"]
    with pytest.raises(InputError, match=r"cut\.tar: the tensors do not fit"):
        load_network(save(state, tmp_path / "cut.tar"))


def test_an_instance_whose_pairs_do_not_fit_is_refused(tmp_path, random_instance, monkeypatch):
    monkeypatch.setattr(solvers, "free_memory", lambda: 10**8)
    solver = load_solver(f"gcn-bs:weights={save(authors_state('tsp'), tmp_path / 'a.tar')}")
    solver.prepare(random_instance("tsp", 100), "cpu")
    with pytest.raises(Unsupported, match=r"needs 0\.6 GB on 2,000 nodes"):
        solver.prepare(random_instance("tsp", 2000), "cpu")


def test_the_papers_architecture_has_the_published_number_of_parameters(tmp_path):
    settings = TrainSettings("tsp100", tmp_path / "unused", architecture="paper")
    network = HeatmapModel().new_network("tsp", settings)
    assert sum(parameter.numel() for parameter in network.parameters()) == 11_054_402


@pytest.mark.parametrize("problem", PROBLEMS)
def test_logits_and_loss_are_those_of_the_authors_program(authors_data, recorded, problem):
    record, instances = recorded(problem)
    imported = load_network(authors_data / f"untrained-gcn-{problem}.pt")
    network = DenseNetwork(dataclasses.replace(imported.config, neighbours=4))
    network.load_state_dict(imported.state_dict())
    batch = [nodes_of(instance) for instance in instances]
    expected = np.array(record["logits_batch_of_two"])
    assert network(batch).detach().numpy() == pytest.approx(expected, abs=1e-4)
    expected = np.array(record["logits_first_alone"]) @ [-1, 1]
    assert network.logits(batch[0]) == pytest.approx(expected, abs=1e-4)

    solutions = record.get("label_tours") or [split_routes(record["label_visits"])] * 2
    labels = np.stack([*map(Supervised().label, instances, solutions)])
    loss = network.loss(batch, used_edges(labels)).item()
    assert loss == pytest.approx(record["loss_batch_of_two"], abs=1e-4)
