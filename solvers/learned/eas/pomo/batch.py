"""Routing instances of one size as arrays."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .....datasets import Instance
from ....routing.arrays import RoutingArrays
from ....routing.kernels.segments import Segment, join
from ....routing.plane import cost_unit, unit_square
from ....routing.rule import RouteRule

SYMMETRIES = 8


class RuleArrays(NamedTuple):
    """The further rules of a batch. A batch that needs none has no instances here."""

    segments: np.ndarray  # float64 [instance, node, field]
    # The same, joined with the way back to the depot. The depot's own suits any route.
    tails: np.ndarray
    longest: np.ndarray  # float64 [instance]
    fleets: np.ndarray  # float64 [instance]
    # float64 [instance]: added to a cost for each route beyond the fleet. No solution is as long.
    fines: np.ndarray
    # float64 [instance, 2]: one over the horizon and over the limit on length, or 0 for none.
    scales: np.ndarray


_NO_RULES = RuleArrays(*(np.zeros((0,) * axes) for axes in (3, 3, 1, 1, 1, 2)))


class RoutingBatch(NamedTuple):
    """What both engines read of the instances."""

    points: np.ndarray  # float32 [instance, node, 2], in the unit square
    distances: np.ndarray  # float64 [instance, from, to], by the instance's own rule
    cost_units: np.ndarray  # float64 [instance]: the distance that is 1 in the unit square
    demands: np.ndarray  # int64 [instance, node]; zeros for the TSP
    capacities: np.ndarray  # int64 [instance]; ones for the TSP
    has_depot: bool
    rules: Sequence[RouteRule]
    further: RuleArrays

    @property
    def is_plain(self) -> bool:
        """Whether the engines may leave out every rule but the capacity."""
        return not len(self.further.segments)


def batch_of(
    instances: Sequence[Instance | RoutingArrays], side: float = 1.0, with_rules: bool = False
) -> RoutingBatch:
    """The arrays of instances of one problem and size, for a policy trained on that `side`.

    A policy that reads the further rules asks for them `with_rules`, even on the plain CVRP.
    """
    matrices, planes, rules = zip(*map(RoutingArrays.of, instances), strict=True)
    points = np.stack([unit_square(plane, (1.0, side)) for plane in planes])
    distances, further = np.stack(matrices), _NO_RULES
    units = map(cost_unit, points, distances)
    if with_rules or not all(rule.is_plain for rule in rules):
        further = _rule_arrays([rule.with_segments() for rule in rules], distances)
        # Times are scaled by this too, and a part's depot may be shown nearer than it is.
        units = map(partial(cost_unit, origin=-1), points[:, 1:], distances[:, 1:, 1:])
    demands = np.stack([rule.demands for rule in rules])
    capacities = np.array([rule.capacity for rule in rules], np.int64)
    arrays = points.astype(np.float32), distances, np.fromiter(units, float), demands, capacities
    return RoutingBatch(*arrays, rules[0].has_depot, rules, further)


def _rule_arrays(rules: Sequence[RouteRule], distances: np.ndarray) -> RuleArrays:
    segments = np.stack([rule.segments for rule in rules])
    nodes, depot = (Segment(*part.transpose(2, 0, 1)) for part in (segments, segments[:, :1]))
    tails = join(nodes, distances[:, :, 0], depot)
    tails.length[:, 0], tails.latest[:, 0] = -np.inf, np.inf
    longest, fleets = np.array([(rule.longest, rule.fleet) for rule in rules]).T.copy()
    closes = np.where(np.isfinite(nodes.latest), nodes.latest + nodes.duration, 0).max(1)
    spans = np.stack([np.where(closes > 0, closes, np.inf), longest], 1)
    fines = 2 * distances.shape[1] * distances.max((1, 2)) + 1
    return RuleArrays(segments, np.stack(tails, 2), longest, fleets, fines, 1 / spans)


def symmetric_views(points: np.ndarray, count: int) -> np.ndarray:
    """[instance, symmetry, node, 2]: the first `count` symmetries of the unit square."""
    x, y = points[..., 0], points[..., 1]
    views = [(x, y), (1 - y, 1 - x), (1 - x, y), (y, 1 - x)]
    views += [(1 - x, 1 - y), (y, x), (x, 1 - y), (1 - y, x)]
    return np.stack([np.stack(view, axis=-1) for view in views[:count]], axis=1)
