import math

import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.search.loop import search
from easbench.solvers.learned.eas.search.polisher import Annealing


def test_annealing_accepts_one_temperature_worse_with_chance_one_in_e():
    annealing = Annealing(2.0, np.random.default_rng(0))
    # Halfway, the temperature is one mean edge: 50 / 100.
    accepted = [annealing.accepts(50.5, 50, nodes=100, progress=0.5) for _ in range(5000)]
    assert np.mean(accepted) == pytest.approx(1 / math.e, abs=0.02)
    assert annealing.accepts(49.999, 50, nodes=100, progress=1)
    assert not annealing.accepts(50.001, 50, nodes=100, progress=1)


@pytest.mark.parametrize("temperature", [0, 5])
@pytest.mark.parametrize(
    "spec", ["eas-ls:sigma=10", "eas-ls:adapt=emb", "eas-ls:copies=2", "distance-ls:polish=2"]
)
def test_only_a_warm_search_follows_worse_solutions_and_the_best_is_returned(
    generators, spec, temperature
):
    solver = load_solver(f"{spec},temperature={temperature}")
    (instance,) = load_dataset("cvrp60-val", 1).instances
    sampler = solver.network("cvrp", "cpu").bind([instance], Binding("fused", 1, solver.copies))
    method, polisher = solver.parts(sampler, generators(), "cvrp")
    followed = []

    def watched(*arguments):
        followed.append(method.incumbents.costs.copy())
        return polisher(*arguments)

    (result,) = search(sampler, method, [Run(Budget(iterations=40))], generators(), 6, watched)
    assert (np.diff(followed[1:], axis=0) > 0).any() == (temperature > 0)
    assert instance.objective(result.solution) <= np.min(followed) + 1e-9
