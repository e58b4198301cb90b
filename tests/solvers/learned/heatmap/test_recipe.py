import numpy as np
import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Run, load_solver
from easbench.solvers.learned.heatmap.networks.network import nodes_of
from easbench.solvers.learned.heatmap.recipe import Supervised, used_edges
from easbench.solvers.learned.training.settings import TrainSettings
from easbench.solvers.learned.training.trainer import Trainer


def edges(instance, solution):
    return used_edges(Supervised().label(instance, solution)[None])[0]


@pytest.mark.parametrize(
    ("problem", "solution", "expected"),
    [
        ("tsp", [2, 0, 3, 1, 4], {(0, 2), (0, 3), (1, 3), (1, 4), (2, 4)}),
        ("cvrp", [[3], [1, 4, 2]], {(0, 3), (0, 1), (1, 4), (2, 4), (0, 2)}),
    ],
)
def test_a_label_holds_the_solutions_edges_both_ways(random_instance, problem, solution, expected):
    used = edges(random_instance(problem, 5), solution)
    assert set(zip(*used.nonzero(), strict=True)) == expected | {(j, i) for i, j in expected}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "architecture"), [("tsp12", "easbench"), ("cvrp12", "easbench"), ("tsp12", "paper")]
)
def test_training_learns_the_teachers_edges_on_unseen_instances(tmp_path, dataset, architecture):
    teacher, output = load_solver("distance-dpdp:beam=30"), tmp_path / "my.safetensors"

    def teach(instances):
        return [teacher.solve(instance, Run()).solution for instance in instances]

    def share_found(network):
        """Of the teacher's edges, among as many of the pairs with the highest logits."""
        instances, shares = load_dataset(f"{dataset}-val", 12).instances, []
        for instance, solution in zip(instances, teach(instances), strict=True):
            used, logits = edges(instance, solution), network.logits(nodes_of(instance))
            np.fill_diagonal(logits, -np.inf)
            shares.append(used.flat[np.argsort(-logits, axis=None)[: used.sum()]].mean())
        return np.mean(shares)

    shape = {"architecture": architecture, "width": 32, "layers": 2}
    settings = TrainSettings(dataset, output, "heatmap", steps=60, batch=4, labels=60, **shape)
    trainer = Trainer(settings, "cpu", print)
    before = share_found(trainer.network)
    trainer.train(teach)
    solver, problem = load_solver(f"dpdp:weights={output}"), dataset[:-2]
    assert before < 0.45 and share_found(solver.network(problem)) > 0.6
    assert solver.provenance(problem) == "user-reduced"


def test_an_odd_width_is_refused(tmp_path):
    settings = TrainSettings("tsp12", tmp_path / "my.safetensors", "heatmap", width=47)
    with pytest.raises(InputError, match="--width must be a multiple of 2, not 47"):
        Trainer(settings, "cpu", print)


@pytest.mark.slow
def test_the_command_labels_with_our_own_solver_and_trains(cli, tmp_path):
    shape = "--width", 32, "--layers", 1, "--steps", 2, "--labels", 4
    cli("train", "cvrp10", "--model", "heatmap", "--output", "my.safetensors", *shape)
    with np.load(tmp_path / "my.safetensors.labels.npz") as labels:
        assert "by distance-ls" in str(labels["origin"]) and labels["actions"].shape == (4, 11, 2)
    network = load_solver(f"dpdp:weights={tmp_path / 'my.safetensors'}").network("cvrp")
    assert (network.config.width, network.config.layers) == (32, 1)
