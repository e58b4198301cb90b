from easbench.datasets import CVRP, TSP

SQUARE = [[0, 0], [3, 0], [3, 4], [0, 4]]


def test_the_fingerprint_follows_content_and_not_the_name():
    plain = TSP(name="a", coordinates=SQUARE)
    assert plain.fingerprint == TSP(name="b", coordinates=SQUARE).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE, rounded=True).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE[::-1]).fingerprint


def test_the_fingerprint_follows_the_demands_and_the_capacity():
    loads = [([0, 1, 2, 3], 5), ([0, 1, 2, 3], 6), ([0, 1, 3, 2], 5)]
    instances = [CVRP(coordinates=SQUARE, demands=d, capacity=q) for d, q in loads]
    assert len({instance.fingerprint for instance in instances}) == 3
