import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, load_solver


def prefers_gpu(spec, dataset, count, **limits):
    (instance,) = load_dataset(f"{dataset}-val", 1).instances
    return load_solver(spec).prefers_gpu(instance, count, Budget(**limits))


@pytest.mark.parametrize("spec", ["sampling", "eas-emb", "eas-lay", "eas-tab"])
@pytest.mark.parametrize("dataset", ["tsp100", "cvrp100", "jssp10x10"])
def test_a_few_instances_stay_on_the_fused_engine_and_ten_thousand_go_to_a_gpu(spec, dataset):
    assert not prefers_gpu(spec, dataset, 4) and prefers_gpu(spec, dataset, 10_000)


def test_a_named_engine_decides_whatever_the_job():
    assert not prefers_gpu("eas-emb:engine=fused", "cvrp100", 10_000)
    assert prefers_gpu("eas-emb:engine=torch", "cvrp20", 1)


def test_a_short_search_does_not_pay_for_a_gpus_start():
    assert prefers_gpu("eas-emb", "cvrp100", 100, solutions=160_000)
    assert not prefers_gpu("eas-emb", "cvrp100", 100, solutions=1600)
    assert not prefers_gpu("eas-emb", "cvrp100", 100, iterations=2)
    assert not prefers_gpu("greedy", "cvrp100", 100) and prefers_gpu("greedy", "cvrp100", 10_000)


def test_runs_that_share_no_batch_go_to_a_gpu_only_if_one_alone_keeps_it_busy():
    assert not prefers_gpu("eas-ls", "cvrp100", 10_000)
    assert not prefers_gpu("eas-emb", "cvrp100", 10_000, seconds=5)
    assert prefers_gpu("eas-emb", "cvrp500", 1, seconds=60)
