"""Routing instances of one size as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....datasets import CVRP
from .....datasets.problems.routing.nodes import Routing
from ...plane import unit_square


class RoutingBatch(NamedTuple):
    """What both engines read of the instances."""

    points: np.ndarray  # float32 [instance, node, 2], in the unit square
    distances: np.ndarray  # float64 [instance, node, node], by the instance's own rule
    cost_units: np.ndarray  # float64 [instance]: the distance that is 1 in the unit square
    demands: np.ndarray  # int64 [instance, node]; zeros for the TSP
    capacities: np.ndarray  # int64 [instance]; ones for the TSP
    has_depot: bool


def batch_of(instances: Sequence[Routing], side: float = 1.0) -> RoutingBatch:
    """The arrays of instances of one problem and size, for a policy trained on that `side`."""
    points = np.stack([unit_square(instance, (1.0, side)) for instance in instances])
    distances = np.stack([instance.distances() for instance in instances])
    # The ratio of summed distances holds under any metric and rounding.
    planar = np.linalg.norm(points - points[:, :1], axis=2).sum(1)
    true = distances[:, 0].sum(1)
    units = np.divide(true, planar, out=np.ones_like(true), where=(true > 0) & (planar > 0))
    vehicles = [instance for instance in instances if isinstance(instance, CVRP)]
    if vehicles:
        demands = np.stack([instance.demands for instance in vehicles])
        capacities = np.array([instance.capacity for instance in vehicles], np.int64)
    else:
        demands, capacities = np.zeros(points.shape[:2], np.int64), np.ones(len(points), np.int64)
    return RoutingBatch(
        points.astype(np.float32), distances, units, demands, capacities, bool(vehicles)
    )


def symmetric_views(points: np.ndarray, count: int) -> np.ndarray:
    """[instance, symmetry, node, 2]: the first `count` symmetries of the unit square."""
    x, y = points[..., 0], points[..., 1]
    views = [(x, y), (1 - y, 1 - x), (1 - x, y), (y, 1 - x)]
    views += [(1 - x, 1 - y), (y, x), (x, 1 - y), (1 - y, x)]
    return np.stack([np.stack(view, axis=-1) for view in views[:count]], axis=1)
