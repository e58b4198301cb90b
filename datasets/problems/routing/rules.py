"""The rules that a route may have besides its capacity, and the scorer of those rules."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...common.errors import Infeasible, InputError, OtherProblem
from ...common.words import counted
from ..base import items_of, numeric_array
from .vehicles import VehicleRouting

# Looking for detours takes quadratic time.
_MAX_DETOUR_NODES = 5000


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutingWithRules(VehicleRouting):
    """Vehicle routing whose further rules are fields. docs/variants.md defines each."""

    time_windows: np.ndarray | None = None
    service_times: np.ndarray | None = None
    vehicles: int | None = None
    pickups: np.ndarray | None = None
    open_routes: bool = False
    distance_limit: float | None = None

    def __post_init__(self) -> None:
        if self.pickups is None:
            super().__post_init__()
        else:
            # Deliveries and pickups are checked and made whole as one array of loads.
            loads, is_pickup = _joined_loads(self.demands, self.pickups)
            self._set(demands=loads)
            super().__post_init__()
            pickups = self.demands * is_pickup
            self._set(demands=self.demands - pickups, pickups=pickups if pickups.any() else None)
        if self.time_windows is not None or self.service_times is not None:
            windows, services = _checked_times(self.time_windows, self.service_times, self.size)
            self._set(time_windows=windows, service_times=services)
        if self.vehicles is not None:
            fleet = numeric_array(self.vehicles, "vehicles")
            if fleet.ndim or fleet < 1 or fleet != np.floor(fleet):
                raise InputError("the number of vehicles must be a whole number from 1 up")
            self._set(vehicles=int(fleet))
        if self.distance_limit is not None:
            limit = numeric_array(self.distance_limit, "limits on length", unbounded=True)
            if limit.ndim or limit < 0:
                raise InputError("the limit on a route's length must be one number from 0 up")
            self._set(distance_limit=float(limit) if limit < np.inf else None)
        self._set(open_routes=bool(self.open_routes))

    def check(self, solution: object) -> list[list[int]]:
        """The routes of `solution` that are not empty. Raises Infeasible with the reason."""
        routes = super().check(solution)
        if len(routes) > self.fleet:
            raise Infeasible(
                f"it has {len(routes)} routes, and the fleet has {self.fleet} vehicles"
            )
        given = enumerate(items_of(solution, "the routes"), start=1)
        numbers = [number for number, route in given if items_of(route, "a route")]
        for number, route in zip(numbers, routes, strict=True):
            stops = [0, *route] if self.open_routes else [0, *route, 0]
            legs = self.distance(stops[:-1], stops[1:]).tolist()
            if fault := self._misloaded(route) or self._too_long(legs) or self._late(stops, legs):
                raise Infeasible(f"route {number} {fault}")
        return routes

    def objective(self, solution: object) -> float:
        """The total length of the routes in `solution`. Raises Infeasible."""
        stops = [node for route in self.check(solution) for node in (0, *route)]
        origins, targets = np.array([stops, stops[1:] + stops[:1]], np.int64)
        legs = self.distance(origins, targets)
        length = math.fsum((legs[targets > 0] if self.open_routes else legs).tolist())
        return round(length, 1) if self.metric == "DIMACS" and self.rounded else length

    def infeasibility(self) -> str:
        """A message if the fleet is too small for the loads, or a customer is out of reach."""
        loads = (int(one.sum()) for one in (self.demands, self.pickups) if one is not None)
        if (total := max(loads)) > self.fleet * self.capacity:
            return (
                f"{counted(self.fleet, 'vehicle')} of capacity {self.capacity} cannot carry a "
                f"total of {total}, so no solution exists; add vehicles"
            )
        zeros = np.zeros(self.size)
        windows, services, limit = self.time_windows, self.service_times, self.distance_limit
        if windows is not None and services is not None:
            opens, closes = windows.T
            if customer := self._unreachable(opens, closes, services):
                back = "" if self.open_routes else ", with time to return to the depot"
                return (
                    f"customer {customer} cannot be reached within its time window{back}, so no "
                    "solution exists; widen the windows"
                )
        if limit is not None and (customer := self._unreachable(zeros, zeros + limit, zeros)):
            return (
                f"every route to customer {customer} is longer than the limit of {limit:g}, so no "
                "solution exists; raise the limit"
            )
        return ""

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """PyVRP; then a rule that needs no matrix; then OR-Tools, if that rule breaks a limit."""
        return "pyvrp", "nearest-neighbour", "ortools"

    @classmethod
    def from_drawing(cls, drawing: dict[str, Any]) -> Self:
        """An instance on the points of `drawing`."""
        zeros = np.zeros((len(drawing["points"]), 2))
        return cls(
            coordinates=drawing["points"],
            demands=zeros[:, 0],
            capacity=1,
            time_windows=zeros,
            service_times=zeros[:, 0],
            **drawing.get("rules", {}),
        )

    def drawing(self) -> dict[str, Any] | None:
        """The points to draw, and the rule that changes the picture."""
        if (drawing := super().drawing()) and self.open_routes:
            drawing["rules"] = {"open_routes": True}
        return drawing

    def _unreachable(self, opens: np.ndarray, closes: np.ndarray, services: np.ndarray) -> int:
        """A customer that no route serves within these windows [node], or 0 if none is found."""
        nodes, closes = np.arange(self.size), closes + self.tolerance
        latest = np.inf if self.open_routes else closes[0]

        def missed(starts: np.ndarray, home: np.ndarray) -> np.ndarray:
            return ((starts > closes) | (starts + services + home > latest)) & (nodes > 0)

        away = self.distance(0, nodes)
        directly = missed(np.maximum(opens[0] + away, opens), away)
        if not directly.any() or self.size > _MAX_DETOUR_NODES:
            return 0
        # A matrix or rounding can make the way through another customer the quicker one.
        starts = self._earliest(opens, closes, services)
        home = self._earliest(0 * opens, closes + np.inf, services)
        return int(missed(starts, home).argmax())

    def _earliest(self, opens: np.ndarray, closes: np.ndarray, services: np.ndarray) -> np.ndarray:
        """The earliest start of service at each node [node], by Dijkstra's method."""
        nodes = np.arange(self.size)
        starts, is_left = np.where(nodes > 0, np.inf, opens[0]), np.ones(self.size, bool)
        while (reached := np.flatnonzero(is_left & (starts <= closes) & (starts < np.inf))).size:
            node = reached[starts[reached].argmin()]
            is_left[node] = False
            arrivals = starts[node] + services[node] + self.distance(node, nodes)
            starts = np.minimum(starts, np.maximum(arrivals, opens))
        return starts

    def _misloaded(self, route: list[int]) -> str:
        if self.pickups is None:
            return ""
        collected = 0
        for customer in route:
            if collected and self.demands[customer]:
                return f"delivers to customer {customer} after a pickup"
            collected += int(self.pickups[customer])
        return f"picks up {collected}, over capacity {self.capacity}" * (collected > self.capacity)

    def _too_long(self, legs: list[float]) -> str:
        if self.distance_limit is None or math.fsum(legs) <= self.distance_limit + self.tolerance:
            return ""
        return f"has length {math.fsum(legs):.15g}, over the limit {self.distance_limit:.15g}"

    def _late(self, stops: list[int], legs: list[float]) -> str:
        if self.time_windows is None or self.service_times is None:
            return ""
        windows, services = self.time_windows[stops].tolist(), self.service_times[stops].tolist()
        time = windows[0][0]
        for node, leg, (opens, closes), service in zip(
            stops[1:], legs, windows[1:], services[1:], strict=True
        ):
            time = max(time + leg, opens)
            if time > closes + self.tolerance:
                place = f"customer {node}" if node else "the depot"
                return f"reaches {place} at {time:.14g}, after its window closes at {closes:.14g}"
            time += service
        return ""

    def _content(self) -> Iterable[str | np.ndarray]:
        yield from super()._content()
        yield from (part for part in (self.time_windows, self.service_times) if part is not None)
        yield np.array([self.fleet])
        if self.pickups is not None:
            yield self.pickups
        if self.open_routes or self.distance_limit is not None:
            yield f"open {self.open_routes} limit {self.distance_limit}"


def _joined_loads(demands: object, pickups: object) -> tuple[np.ndarray, np.ndarray]:
    """Each node's delivery or pickup [node], and whether it is a pickup."""
    delivered, collected = numeric_array(demands, "demands"), numeric_array(pickups, "pickups")
    if delivered.shape != collected.shape:
        raise InputError(
            f"{collected.size} pickups for {delivered.size} demands; give one per node"
        )
    if (both := (delivered != 0) & (collected != 0)).any():
        raise OtherProblem(
            f"customer {both.argmax()} has both a delivery and a pickup; simultaneous pickup and "
            "delivery is not supported"
        )
    return delivered + collected, collected != 0


def _checked_times(windows: object, services: object, size: int) -> tuple[np.ndarray, np.ndarray]:
    windows = [[0, np.inf]] * size if windows is None else windows
    spans = numeric_array(windows, "time windows", unbounded=True)
    stays = np.zeros(size) if services is None else numeric_array(services, "service times")
    if spans.shape != (size, 2) or stays.shape != (size,):
        raise InputError("give each node a time window of two numbers, and a service time")
    opens, closes = spans.T
    if (wrong := (opens < 0) | (opens > closes) | np.isinf(opens) | (stays < 0)).any():
        raise InputError(
            f"node {wrong.argmax()} (counting from 0) has a negative time, or a window that "
            "closes before it opens; correct it"
        )
    if stays[0]:
        raise InputError(f"the depot has a service time of {stays[0]:g}; set it to 0")
    return spans, stays
