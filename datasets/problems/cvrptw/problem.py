"""The instances of the CVRP with time windows, under the rules of the DIMACS challenge."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..routing.rules import RoutingWithRules


@dataclass(frozen=True, eq=False, kw_only=True)
class CVRPTW(RoutingWithRules):
    """A CVRP with `time_windows`, `service_times`, and perhaps a largest number of `vehicles`.

    Travel takes as long as the distance. A vehicle leaves when the depot opens, waits where it is
    early, starts each service within its window, and is back before the depot closes. The
    objective is the distance. `metric="DIMACS"` with `rounded=True` cuts distances to one decimal.
    """

    time_windows: np.ndarray = field()
    service_times: np.ndarray = field()
    # An instance with one of these rules is a VRP.
    pickups: None = field(default=None, init=False)
    open_routes: bool = field(default=False, init=False)
    distance_limit: None = field(default=None, init=False)

    problem: ClassVar[str] = "cvrptw"
    title: ClassVar[str] = "CVRPTW"
    reference_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")
    default_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")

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
