import pytest

from easbench.datasets import TSP


@pytest.mark.parametrize(
    ("metric", "a", "b", "expected"),
    [
        ("EUC_2D", [0, 0], [1.5, 2], 3),  # 2.5 goes up, not to the even 2
        ("EUC_3D", [0, 0, 0], [1, 2, 2], 3),
        ("DIMACS", [0.1, 0], [0.3, 0], 0.2),  # The difference is just under 0.2 in floating point.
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
