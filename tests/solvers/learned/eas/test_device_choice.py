import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, load_solver


def prefers_gpu(spec, dataset, count, **limits):
    (instance,) = load_dataset(f"{dataset}-val", 1).instances
    return load_solver(spec).prefers_gpu(instance, count, Budget(**limits))


@pytest.mark.parametrize("count", [1, 10_000])
@pytest.mark.parametrize("dataset", ["tsp20", "cvrp200", "jssp10x10"])
def test_auto_gives_a_gpu_the_runs_that_it_can_batch_whatever_their_number(dataset, count):
    assert prefers_gpu("greedy", dataset, count) and prefers_gpu("eas-emb", dataset, count)
    assert not prefers_gpu("eas-emb", dataset, count, seconds=5)
    assert not prefers_gpu("active-search", dataset, count)


def test_a_named_engine_decides_whatever_the_job():
    assert not prefers_gpu("eas-emb:engine=fused", "cvrp100", 10_000)
    assert prefers_gpu("eas-emb:engine=torch", "cvrp20", 1, seconds=5)
