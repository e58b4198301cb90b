from functools import partial

import numpy as np
import pytest
import torch

from easbench.solvers.learned.gpu.mock import counted_gpu
from easbench.solvers.learned.heatmap.networks.network import HeatConfig, Nodes, nodes_of
from easbench.solvers.learned.heatmap.networks.sparse import SparseNetwork


def untrained(problem, width=32):
    torch.manual_seed(0)
    return SparseNetwork(HeatConfig(problem, "sparse", width, layers=3, neighbours=4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "size", "width"), [("tsp", 17, 32), ("cvrp", 22, 96), ("tsp", 3, 64)]
)
def test_the_compiled_gradient_is_that_of_autograd(random_instance, problem, size, width):
    network = untrained(problem, width)
    batch = [nodes_of(random_instance(problem, size, seed)) for seed in range(3)]
    used = np.random.default_rng(0).random((3, size, size)) < 0.3
    loss = network.loss(batch, used)
    expected = torch.autograd.grad(loss, list(network.parameters()))

    assert network.add_gradient(batch, used) == pytest.approx(loss.item(), rel=1e-4)
    for parameter, gradient in zip(network.parameters(), expected, strict=True):
        assert (parameter.grad - gradient).norm() <= 1e-3 * gradient.norm()


def test_several_threads_give_the_same_gradient_each_time(random_instance, request):
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(2)
    network = untrained("cvrp")
    batch = [nodes_of(random_instance("cvrp", 600))]
    used = np.random.default_rng(0).random((1, 600, 600)) < 0.3
    first, *others = (
        torch.autograd.grad(network.loss(batch, used), network.embed_nodes.weight)[0]
        for _ in range(3)
    )
    assert all(first.equal(other) for other in others)


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_logits_are_symmetric_and_follow_the_nodes_in_any_order(random_instance, problem):
    network, nodes = untrained(problem), nodes_of(random_instance(problem, 30))
    order = np.append(0, 1 + np.random.default_rng(0).permutation(29))
    logits = network.logits(nodes)
    shuffled = network.logits(Nodes(nodes.points[order], nodes.demands[order]))
    assert np.array_equal(logits, logits.T)
    assert shuffled == pytest.approx(logits[order][:, order], abs=1e-4)


def test_a_gpu_gives_the_cpus_logits_and_gradient_and_the_same_bits_each_time(random_instance):
    batch = [nodes_of(random_instance("cvrp", 22, seed)) for seed in range(2)]
    used = np.random.default_rng(0).random((2, 22, 22)) < 0.3

    def computed(device):
        network = untrained("cvrp").to(device)
        loss = network.add_gradient(batch, used)
        gradient = torch.cat([parameter.grad.flatten() for parameter in network.parameters()])
        return np.hstack([network.logits(batch[0]).ravel(), loss, gradient.cpu().numpy()])

    with counted_gpu() as counts:
        first, second = computed("cuda"), computed("cuda")
    assert counts.kernels and np.array_equal(first, second)
    assert first == pytest.approx(computed("cpu"), abs=1e-4, rel=1e-3)
