"""The instances of the CVRP with time windows, under the rules of the DIMACS challenge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...common.errors import Infeasible, InputError
from ..base import items_of, numeric_array
from ..routing.vehicles import VehicleRouting

# Tenths do not add up exactly in floating point.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class CVRPTW(VehicleRouting):
    """A CVRP with `time_windows`, `service_times`, and at most so many `vehicles`.

    Travel takes as long as the distance. A vehicle leaves when the depot opens, waits where it is
    early, starts each service within its window, and is back before the depot closes. The
    objective is the distance. `metric="DIMACS"` with `rounded=True` cuts distances to one decimal.
    """

    # [node, 2]: the earliest and the latest start of service.
    time_windows: np.ndarray
    # [node], with 0 for the depot.
    service_times: np.ndarray
    # None for no limit.
    vehicles: int | None = None

    problem: ClassVar[str] = "cvrptw"
    title: ClassVar[str] = "CVRPTW"
    reference_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")
    default_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")

    def __post_init__(self) -> None:
        super().__post_init__()
        windows = numeric_array(self.time_windows, "time windows")
        services = numeric_array(self.service_times, "service times")
        if windows.shape != (self.size, 2) or services.shape != (self.size,):
            raise InputError("give each node a time window of two numbers, and a service time")
        if (wrong := (windows[:, 0] < 0) | (windows[:, 0] > windows[:, 1]) | (services < 0)).any():
            raise InputError(
                f"node {wrong.argmax()} (counting from 0) has a negative time, or a window that "
                "closes before it opens; correct it"
            )
        if services[0]:
            raise InputError(f"the depot has a service time of {services[0]:g}; set it to 0")
        if self.vehicles is not None:
            fleet = numeric_array(self.vehicles, "vehicles")
            if fleet.ndim or fleet < 1 or fleet != np.floor(fleet):
                raise InputError("the number of vehicles must be a whole number from 1 up")
            self._set(vehicles=int(fleet))
        self._set(time_windows=windows, service_times=services)

    @property
    def fleet(self) -> int:
        """The most routes that a solution can have."""
        return min(self.vehicles or self.n, self.n)

    def check(self, solution: object) -> list[list[int]]:
        """The routes of `solution` that are not empty. Raises Infeasible with the reason."""
        routes = super().check(solution)
        if len(routes) > self.fleet:
            raise Infeasible(
                f"it has {len(routes)} routes, and the fleet has {self.fleet} vehicles"
            )
        given = enumerate(items_of(solution, "the routes"), start=1)
        numbers = [number for number, route in given if items_of(route, "a route")]
        windows, services = self.time_windows.tolist(), self.service_times.tolist()
        for number, route in zip(numbers, routes, strict=True):
            time, legs = windows[0][0], self.distance([0, *route], [*route, 0]).tolist()
            for node, leg in zip([*route, 0], legs, strict=True):
                time, closes = max(time + leg, windows[node][0]), windows[node][1]
                if time > closes + _TOLERANCE * max(1, closes):
                    place = f"customer {node}" if node else "the depot"
                    raise Infeasible(
                        f"route {number} reaches {place} at {time:.10g}, after its window closes "
                        f"at {closes:.10g}"
                    )
                time += services[node]
        return routes

    def objective(self, solution: object) -> float:
        """The total length of the routes in `solution`. Raises Infeasible."""
        length = super().objective(solution)
        return round(length, 1) if self.metric == "DIMACS" and self.rounded else length

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """PyVRP."""
        return ("pyvrp",)

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> list["CVRPTW"]:
        """Windows that leave no slack or no choice, a small fleet, and distances of other kinds."""

        def case(name: str, size: int = 6, width: float = 40, **changes: Any) -> "CVRPTW":
            opens = np.append(0, random.integers(80, 200, size - 1))
            closes = np.append(400, opens[1:] + width)
            fields: dict[str, Any] = {
                "coordinates": random.integers(0, 50, (size, 2)),
                "metric": "DIMACS",
                "rounded": True,
                "demands": np.append(0, random.integers(1, 10, size - 1)),
                "capacity": 20,
                "time_windows": np.stack([opens, closes], axis=1),
                "service_times": np.append(0, np.full(size - 1, 10)),
            }
            return cls(name=name, **fields | changes)

        # Only one order is on time, and it has no moment to spare.
        line = [[0, 0], [1, 1], [2, 2], [3, 3]]
        exact = [[0, 38.4], [1.4, 1.4], [12.8, 12.8], [24.2, 24.2]]
        lengths = np.triu(random.integers(1, 60, (6, 6)), 1)
        return [
            case("plain", 12),
            *(case(f"{size} nodes", size) for size in (1, 2, 3)),
            case("windows of one moment", width=0),
            case("no slack", 4, coordinates=line, time_windows=exact, capacity=99, vehicles=1),
            case("one vehicle", 4, time_windows=[[0, 999]] * 4, capacity=99, vehicles=1),
            case("identical points", coordinates=np.ones((6, 2))),
            case("unrounded", rounded=False),
            case("explicit matrix", coordinates=None, matrix=lengths + lengths.T),
        ]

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
        )

    def _content(self) -> Iterable[str | np.ndarray]:
        yield from super()._content()
        yield from (self.time_windows, self.service_times, np.array([self.fleet]))
