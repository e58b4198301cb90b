import numpy as np
import pytest

from easbench.datasets import CVRPTW
from easbench.solvers import Budget, Run, Unsupported, load_solver
from easbench.solvers.routing.plain import greedy_visits


@pytest.mark.parametrize(
    "name",
    [
        *("greedy-lns", "distance-de", "distance-dpdp", "distance-bs"),
        *("lih-teacher", "2-opt-dl-teacher", "neurewriter-teacher"),
    ],
)
def test_no_search_takes_time_windows_for_a_tsp_or_a_plain_cvrp(name):
    instance, *_ = CVRPTW.edge_cases(np.random.default_rng(0))
    with pytest.raises(Unsupported, match="does not solve the CVRPTW"):
        load_solver(name).solve(instance, Run(Budget(iterations=1)))


def test_a_vehicle_may_be_filled_exactly_and_no_further():
    visits = greedy_visits(np.array([0, 3, 2, 1, 4]), 5, lambda _, __, fits: int(fits.argmax()))
    assert visits == [0, 1, 2, 0, 3, 4, 0]
