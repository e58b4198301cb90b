from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import TSP, JobShop
from easbench.harness.execution.task import make_tasks
from easbench.harness.planning.solver_setup import Setup
from easbench.solvers.budgets import BudgetRule

ON_GPU = Setup(None, BudgetRule(), "cuda", 1, {}, {}, None)
SHAPES = [
    TSP(coordinates=[[0, 0], [0, 1]]),
    TSP(coordinates=[[0, 0], [0, 1], [1, 1]]),
    JobShop(jobs=[[(0, 1)] * 4]),
    JobShop(jobs=[[(0, 1)] * 2] * 2),
]


@given(st.lists(st.sampled_from(SHAPES), max_size=30), st.integers(1, 4))
def test_tasks_hold_each_instance_once_and_never_mix_shapes(instances, gpus):
    tasks = list(make_tasks(ON_GPU, enumerate(instances), 0, 0, gpus))
    held = sorted(pair for task in tasks for pair in task.instances.items())
    assert held == list(enumerate(instances))
    assert all(len(set(task.instances.values())) == 1 for task in tasks)


@given(st.integers(1, 3000), st.integers(1, 4))
def test_gpus_get_equal_shares_of_bounded_size(count, gpus):
    tasks = make_tasks(ON_GPU, enumerate(SHAPES[:1] * count), 0, 0, gpus)
    sizes = [len(task.instances) for task in tasks]
    assert max(sizes) <= min(512, min(sizes) + 1)
    assert len(sizes) % gpus == 0 or sizes == [1] * count
