"""Routing instances of one size as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....datasets import Instance
from ....routing.arrays import RouteRule, RoutingArrays
from ....routing.plane import unit_square

SYMMETRIES = 8


class RoutingBatch(NamedTuple):
    """What both engines read of the instances."""

    points: np.ndarray  # float32 [instance, node, 2], in the unit square
    distances: np.ndarray  # float64 [instance, node, node], by the instance's own rule
    cost_units: np.ndarray  # float64 [instance]: the distance that is 1 in the unit square
    demands: np.ndarray  # int64 [instance, node]; zeros for the TSP
    capacities: np.ndarray  # int64 [instance]; ones for the TSP
    has_depot: bool
    rules: Sequence[RouteRule]


def batch_of(instances: Sequence[Instance | RoutingArrays], side: float = 1.0) -> RoutingBatch:
    """The arrays of instances of one problem and size, for a policy trained on that `side`."""
    matrices, planes, rules = zip(*map(RoutingArrays.of, instances), strict=True)
    points = np.stack([unit_square(plane, (1.0, side)) for plane in planes])
    distances = np.stack(matrices)
    # The ratio of summed distances holds under any metric and rounding.
    planar = np.linalg.norm(points - points[:, :1], axis=2).sum(1)
    true = distances[:, 0].sum(1)
    units = np.divide(true, planar, out=np.ones_like(true), where=(true > 0) & (planar > 0))
    demands = np.stack([rule.demands for rule in rules])
    capacities = np.array([rule.capacity for rule in rules], np.int64)
    return RoutingBatch(
        points.astype(np.float32), distances, units, demands, capacities, rules[0].has_depot, rules
    )


def symmetric_views(points: np.ndarray, count: int) -> np.ndarray:
    """[instance, symmetry, node, 2]: the first `count` symmetries of the unit square."""
    x, y = points[..., 0], points[..., 1]
    views = [(x, y), (1 - y, 1 - x), (1 - x, y), (y, 1 - x)]
    views += [(1 - x, 1 - y), (y, x), (x, 1 - y), (1 - y, x)]
    return np.stack([np.stack(view, axis=-1) for view in views[:count]], axis=1)
