import pytest

from easbench.datasets import InputError, load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import Adaptation, replay
from easbench.solvers.learned.eas.search.loop import search


@pytest.mark.parametrize("spec", ["eas-ls:adapt=emb", "sgbs-eas:period=1"])
def test_the_improved_solution_is_the_one_imitated(generators, spec):
    solver = load_solver(spec)
    # Large enough that the best sample is no local optimum already.
    instances = load_dataset("cvrp150-val", 1).instances
    sampler = solver.network("cvrp").bind(instances, Binding("fused"))
    rolled = sampler.rollout(Adaptation(), sampler.plan(8, generators()))
    method, improver = solver.parts(sampler, generators(), "cvrp")
    search(sampler, method, [Run(Budget(iterations=2))], generators(), 8, improver)
    # The search's first samples are `rolled`, since both start from the same generator.
    imitated = sampler.rollout(Adaptation(), replay(sampler, method.imitated()[None]))
    assert imitated.costs[0, 0] < rolled.costs.min()


@pytest.mark.parametrize(
    "spec",
    ["eas-ls:lr=0.1", "eas-ls:lambda_growth=2", "eas-ls:adapt=lay,sigma=3", "sgbs-eas:alpha=1"],
)
def test_an_option_of_a_method_that_is_not_learning_is_refused(spec):
    with pytest.raises(InputError, match="has no effect with adapt="):
        load_solver(spec)
