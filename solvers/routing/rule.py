"""What the routes of one instance may do, in memory linear in its size."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...datasets import Instance, Solution
from ...datasets.problems.routing.nodes import Nodes, Routing
from ...datasets.problems.routing.routes import split_routes
from ...datasets.problems.routing.vehicles import VehicleRouting
from ..base import Unsupported
from .kernels.segments import Segment, feasible, join

# The problems whose routes may have further rules than their capacity.
VARIANTS = ("cvrptw", "vrp")
NO_SEGMENTS = np.zeros((0, len(Segment._fields)))


def has_depot(problem: str) -> bool:
    """True of vehicle routing and false of the TSP. Raises Unsupported for any other problem."""
    if problem not in ("tsp", "cvrp", *VARIANTS):
        raise Unsupported(f"it solves routing problems, and not the {problem.upper()}")
    return problem != "tsp"


class RouteRule(NamedTuple):
    """A tour counts as a single route on which nothing is carried."""

    has_depot: bool
    demands: np.ndarray  # int64 [node]
    capacity: int
    # float64 [node, field]: each node's `Segment`. The TSP and the plain CVRP have none.
    segments: np.ndarray = NO_SEGMENTS
    longest: float = math.inf
    is_open: bool = False
    fleet: float = math.inf

    @classmethod
    def of(cls, instance: Instance) -> "RouteRule":
        """The rule of a routing instance. Raises Unsupported for any other."""
        if not has_depot(instance.problem):
            return cls(False, np.zeros(instance.size, np.int64), 1)
        assert isinstance(instance, VehicleRouting)
        rule = cls(True, instance.demands, instance.capacity)
        return rule._with_rules_of(instance) if instance.problem in VARIANTS else rule

    @property
    def is_plain(self) -> bool:
        """Whether the capacity is its only rule."""
        return not len(self.segments)

    @property
    def is_timed(self) -> bool:
        """Whether any window closes."""
        return bool(np.isfinite(self.segment(slice(None)).latest).any())

    @property
    def is_directed(self) -> bool:
        """Whether reversing a route can change its cost, or make it infeasible."""
        return self.is_open or self.is_timed or bool(self.segment(slice(None)).pickups.any())

    def with_segments(self) -> "RouteRule":
        """The same rule, with segments even if it is plain."""
        if not self.is_plain:
            return self
        segments = np.zeros((len(self.demands), len(Segment._fields)))
        fields = Segment(*segments.T)
        fields.deliveries[:], fields.latest[:] = self.demands, np.inf
        return self._replace(segments=segments)

    def segment(self, nodes: Nodes | slice) -> Segment:
        """The segment of one node, or arrays for several. That of the depot suits either end."""
        return Segment(*self.segments[nodes].T)

    def legs(self, instance: Routing, origins: Nodes, targets: Nodes) -> np.ndarray:
        """The distances of `instance` as they are driven: an open route's return has none."""
        lengths = instance.distance(origins, targets)
        return np.where(np.equal(targets, 0), 0.0, lengths) if self.is_open else lengths

    def allows(self, start: Segment, leg: Any, rest: Segment, back: Any) -> Any:
        """Whether a route may go from `start` along a `leg` to `rest`, and then `back` home."""
        route = join(start, leg, join(rest, back, self.segment(0)))
        return feasible(route, self.capacity, self.longest)

    def among(self, nodes: np.ndarray) -> "RouteRule":
        """The rule for a part that has only these `nodes`, in new arrays and with a free fleet."""
        segments = self.segments if self.is_plain else self.segments[nodes]
        return self._replace(demands=self.demands[nodes], segments=segments, fleet=math.inf)

    def solution(self, visits: Sequence[int]) -> Solution | None:
        """The tour, or the routes between the visits to the depot; None if those are too many."""
        if not self.has_depot:
            return visits
        return routes if len(routes := split_routes(visits)) <= self.fleet else None

    def visits(self, solution: Solution) -> list[int]:
        """The tour, or the routes with the depot before, between and after them."""
        listed = cast(list[Any], solution)
        if self.has_depot:
            return [0, *(stop for route in listed for stop in (*route, 0))]
        return list(listed)

    def _with_rules_of(self, instance: VehicleRouting) -> "RouteRule":
        # The other half of the scorer's tolerance is for summing in another order than it does.
        margin, limit = instance.tolerance / 2, instance.distance_limit
        rule = self.with_segments()._replace(
            longest=math.inf if limit is None else limit + margin,
            is_open=instance.open_routes,
            fleet=float(instance.vehicles or math.inf),
        )
        fields = rule.segment(slice(None))
        if instance.pickups is not None:
            fields.pickups[:] = instance.pickups
        if instance.time_windows is not None:
            opens, closes = (instance.time_windows - instance.time_windows[0, 0]).T
            fields.duration[:], fields.latest[:] = instance.service_times, closes + margin
            fields.ready[:] = opens.clip(min=0) + fields.duration
            if rule.is_open:
                fields.latest[0] = np.inf
        customers = np.arange(1, instance.size)
        out, back = rule.legs(instance, 0, customers), rule.legs(instance, customers, 0)
        alone = rule.allows(rule.segment(0), out, rule.segment(customers), back)
        if not alone.all():
            raise Unsupported(
                f"it needs every customer to be feasible on a route of its own, and customer "
                f"{customers[alone.argmin()]} is not; use pyvrp"
            )
        return rule
