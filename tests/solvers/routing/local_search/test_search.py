import numpy as np
import pytest

from easbench.datasets import CVRP, load_dataset
from easbench.datasets.problems.routing.routes import split_routes
from easbench.solvers.routing.local_search.routes import PADDING
from easbench.solvers.routing.local_search.search import LocalSearch


def random_tour(instance, generator):
    customers = 1 + generator.permutation(instance.size - 1)
    if not isinstance(instance, CVRP):
        return [0, *customers]
    visits, load = [0], 0
    for customer in customers:
        if load + instance.demands[customer] > instance.capacity:
            visits, load = [*visits, 0], 0
        visits, load = [*visits, customer], load + instance.demands[customer]
    return [*visits, 0] + [PADDING] * (2 * instance.size - 2 - len(visits))


def cost_of(instance, tour):
    visits = tour[tour != PADDING].tolist()
    return instance.objective(split_routes(visits) if isinstance(instance, CVRP) else visits)


@pytest.mark.parametrize(
    "name", ["tsp2", "tsp5", "tsp60", "cvrp1", "cvrp6", "cvrp60", "xe1", "xe9"]
)
def test_random_solutions_become_feasible_good_ones_with_true_costs(name):
    (instance,) = load_dataset(f"{name}-val", 1).instances
    generator, has_depot = np.random.default_rng(0), isinstance(instance, CVRP)
    tours = np.array([random_tour(instance, generator) for _ in range(30)], np.int32)
    costs = np.array([cost_of(instance, tour) for tour in tours])
    before = costs.mean()
    demands = instance.demands if has_depot else np.zeros(instance.size, np.int64)
    capacity = instance.capacity if has_depot else 1
    LocalSearch(instance.distances(), demands.copy(), capacity, has_depot).polish(tours, costs)
    assert [cost_of(instance, tour) for tour in tours] == pytest.approx(costs)
    assert costs.mean() <= before * (1 + 1e-9 if instance.size < 50 else 0.5)
    assert np.median(costs) < 1.1 * costs.min()
