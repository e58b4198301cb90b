import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import CVRP, TSP, Infeasible, InputError

SQUARE = [[0, 0], [3, 0], [3, 4], [0, 4]]


@given(st.permutations(range(9)), st.integers(0, 8))
def test_a_tour_has_exactly_one_length_from_any_start_in_either_direction(tour, start):
    instance = TSP(coordinates=np.random.default_rng(0).random((9, 2)))
    assert instance.objective(tour) == instance.objective((tour[start:] + tour[:start])[::-1])


@pytest.mark.parametrize(
    "tour",
    [[0, 1, 2], [0, 1, 2, 2], [1, 2, 3, 4], [0, 1, 2, -1], [0, 1, 2, 3, 0], [0, 1.5, 2, 3], None,
     "0123", [0, True, 2, 3], [[0, 1], [2, 3]], [0, 1, 2, float("nan")], {0, 1, 2, 3},
     [0, 1, 2, 10**5000]],
    ids=lambda tour: type(tour).__name__,
)  # fmt: skip
def test_what_is_not_a_tour_is_infeasible(tour):
    with pytest.raises(Infeasible):
        TSP(coordinates=SQUARE).objective(tour)


def test_a_vehicle_may_be_exactly_full_even_with_fractional_demands():
    instance = CVRP(coordinates=SQUARE, demands=[0, 0.1, 0.2, 0.3], capacity=0.3)
    assert instance.objective([[1, 2], [], [3]]) == 12 + 8
    with pytest.raises(Infeasible, match="over capacity"):
        instance.objective([[1, 3], [2]])


def test_a_demand_above_capacity_is_refused():
    with pytest.raises(InputError, match="customer 2 has demand 9, above the capacity 8"):
        CVRP(coordinates=SQUARE, demands=[0, 1, 9, 1], capacity=8)


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ([[1], [2, 3]], "route 2 carries 8, over capacity 7"),
        ([[1, 2], [3], [1]], "customer 1 .* is visited 2 times"),
        ([[1, 2]], "customer 3 .* is not visited"),
        ([[1, 2], [0, 3]], "no customer 0"),
    ],
)
def test_routes_that_break_a_constraint_are_infeasible_with_the_reason(routes, cause):
    with pytest.raises(Infeasible, match=cause):
        CVRP(coordinates=SQUARE, demands=[0, 3, 4, 4], capacity=7).objective(routes)


def test_the_positions_of_a_matrix_are_its_plane_and_change_no_distance():
    matrix = 1 - np.eye(4)
    placed = TSP(matrix=matrix, positions=SQUARE)
    assert placed.plane().tolist() == SQUARE and placed.objective(range(4)) == 4
    assert placed.fingerprint == TSP(matrix=matrix).fingerprint
