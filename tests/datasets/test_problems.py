import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import CVRP, TSP, Infeasible, InputError, JobShop

SQUARE = [[0, 0], [3, 0], [3, 4], [0, 4]]
SHOP = JobShop(jobs=[[(0, 3), (1, 2)], [(1, 4), (0, 1)]])


@pytest.mark.parametrize(
    ("metric", "a", "b", "expected"),
    [
        ("EUC_2D", [0, 0], [1.5, 2], 3),  # 2.5 goes up, not to the even 2
        ("EUC_3D", [0, 0, 0], [1, 2, 2], 3),
        ("MAN_2D", [0, 0], [1.25, -1.25], 3),
        ("MAN_3D", [0, 0, 0], [1, 2, 3], 6),
        ("MAX_2D", [0, 0], [4.5, -2], 5),
        ("MAX_3D", [0, 0, 0], [1, 2, 7], 7),
        ("CEIL_2D", [0, 0], [1, 1], 2),
        ("ATT", [0, 0], [10, 0], 4),  # the root of 10, rounded up
        ("GEO", [0, 0], [0, 1.30], 167),  # 1.5 degrees of 111.32 km, truncated, plus one
        ("XRAY1", [1, 0, 0], [358, 2, 1], 300),
        ("XRAY2", [0, 0, 0], [1, 3, 1], 200),
        ("HAVERSINE", [0, 0], [90, 0], 10008),
    ],
)
def test_each_metric_follows_its_definition(metric, a, b, expected):
    distances = TSP(coordinates=[a, b], metric=metric, rounded=True).distances()
    assert distances.tolist() == [[0, expected], [expected, 0]]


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


def test_schedules_are_feasible_exactly_when_a_time_grid_has_no_clash():
    for a, b, c, d in itertools.product(range(-1, 7), repeat=4):
        ordered = min(a, c) >= 0 and b >= a + 3 and d >= c + 4
        clash = d in range(a, a + 3) or set(range(b, b + 2)) & set(range(c, c + 4))
        if ordered and not clash:
            assert SHOP.objective([[a, b], [c, d]]) == max(b + 2, d + 1)
        else:
            with pytest.raises(Infeasible):
                SHOP.objective([[a, b], [c, d]])


def test_the_fingerprint_follows_content_and_not_the_name():
    plain = TSP(name="a", coordinates=SQUARE)
    assert plain.fingerprint == TSP(name="b", coordinates=SQUARE).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE, rounded=True).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE[::-1]).fingerprint
