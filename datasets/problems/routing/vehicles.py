"""What the problems with a depot and vehicles of one capacity share."""

import itertools
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from ...common.errors import Infeasible, InputError, OtherProblem
from ...common.text import solution_lines
from ..base import integers_of, is_flat, items_of, numeric_array, series_colour
from .nodes import Routing, require_each_once
from .routes import parse_routes, split_routes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class VehicleRouting(Routing):
    """Node 0 is the depot. A solution is a list of routes, each a list of customers.

    Fractional demands are scaled to integers together with the capacity, so loads are exact.
    """

    demands: np.ndarray
    capacity: int
    # The depot's place among the nodes of its file, from 0. LKH's tours keep that numbering.
    depot_in_file: int = 0
    solution_suffix: ClassVar[str] = ".sol"
    best_solution_suffixes: ClassVar[tuple[str, ...]] = (".sol", ".tour")
    _counted: ClassVar[str] = "customer"

    # The further rules, as the plain CVRP has them. `RoutingWithRules` makes them fields.
    # [node, 2]: the earliest and the latest start of service. The latest may be infinite.
    time_windows = cast(np.ndarray | None, None)
    # [node], with 0 for the depot. They are given exactly if the windows are.
    service_times = cast(np.ndarray | None, None)
    vehicles = cast(int | None, None)
    # [node], in the unit of the demands. A customer has a demand or a pickup.
    pickups = cast(np.ndarray | None, None)
    open_routes = False
    distance_limit = cast(float | None, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        demands = numeric_array(self.demands, "demands")
        capacity = numeric_array(self.capacity, "capacity values")
        if demands.shape != (self.size,):
            raise InputError(f"{demands.size} demands for {self.size} nodes; give one per node")
        if capacity.ndim or capacity <= 0:
            raise InputError("the capacity must be one positive number")
        if demands.min() < 0:
            raise OtherProblem(
                f"customer {demands.argmin()} has a negative demand, which marks mixed backhauls, "
                "or pickups and deliveries; neither is supported, see docs/variants.md"
            )
        if demands[0] != 0:
            raise InputError(f"the depot has demand {demands[0]:g}; set it to 0")
        if demands.max() > capacity:
            raise InputError(
                f"customer {demands.argmax()} has demand {demands.max():g}, above the capacity "
                f"{capacity:g}, so no solution exists; raise the capacity or split the demand"
            )
        loads = _whole_loads(np.append(demands, capacity))
        self._set(demands=loads[:-1], capacity=int(loads[-1]))

    @property
    def n(self) -> int:
        """The number of customers."""
        return self.size - 1

    @cached_property
    def fleet(self) -> int:
        """The most routes that a solution can have."""
        return min(self.vehicles or self.n, self.n)

    @cached_property
    def tolerance(self) -> float:
        """How far a time or a route's length may pass its limit: the rounding error of a sum."""
        limit, reach = self.distance_limit or 0.0, 2 * self.distance(0, np.arange(self.size)).sum()
        if self.time_windows is not None and self.service_times is not None:
            opens, closes = self.time_windows.max(axis=0)
            limit, reach = max(limit, closes), reach + opens + self.service_times.sum()
        return max(1e-9, min(self.size, 1000) * math.ulp(min(limit, reach)))

    def check(self, solution: object) -> list[list[int]]:
        """The routes of `solution` that are not empty. Raises Infeasible with the reason."""
        routes = [integers_of(route, "a route") for route in items_of(solution, "the routes")]
        require_each_once([c for route in routes for c in route], range(1, self.size), "customer")
        demands = self.demands.tolist()
        for number, route in enumerate(routes, start=1):
            load = sum(map(demands.__getitem__, route))
            if load > self.capacity:
                raise Infeasible(f"route {number} carries {load}, over capacity {self.capacity}")
        return [route for route in routes if route]

    def objective(self, solution: object) -> float:
        """The total length of the routes in `solution`, from the depot and back to it."""
        routes = self.check(solution)
        return self._cycle_length([node for route in routes for node in (0, *route)] or [0])

    def optimum(self) -> float | None:
        """The least objective, by trying every solution; None for more than 8 nodes."""
        if self.size > 8:
            return None
        least = math.inf
        for order in itertools.permutations(range(1, self.size)):
            for returns in itertools.product((False, True), repeat=len(order)):
                stops = zip(order, returns, strict=True)
                visits = [node for one, back in stops for node in ((one, 0) if back else (one,))]
                with suppress(Infeasible):
                    least = min(least, self.objective(split_routes(visits)))
        return least

    def parse_solution(self, text: str) -> list[list[int]]:
        """The routes in the `text` of a file from CVRPLIB, LKH or HGS. Raises InputError."""
        return parse_routes(solution_lines(text), self.size, self.depot_in_file + 1)

    def solution_from(self, values: list[Any]) -> list[list[int]]:
        """The routes in one list of visits or in several, where 0 stands for the depot."""
        if is_flat(values):
            return split_routes(values)
        if all(map(is_flat, values)):
            return [route for visits in values for route in split_routes(visits)]
        return values

    @classmethod
    def format_solution(cls, name: str, solution: Any, objective: float) -> str:
        """CVRPLIB's layout."""
        routes = enumerate(solution, start=1)
        lines = [f"Route #{number}: {' '.join(map(str, route))}" for number, route in routes]
        return "\n".join([*lines, f"Cost {objective:.15g}", ""])

    def draw(self, axes: "Axes", solution: Any) -> None:
        """Draw each route of `solution` in a colour of its own."""
        points = np.asarray(self.coordinates)
        size = min(12, 1200 / len(points)) ** 0.5
        for number, route in enumerate(solution):
            colour = series_colour(number)
            axes.plot(*points[route].T, color=colour, linewidth=1.3, marker="o", markersize=size)
            # Legs to the depot are faint, or they would hide the rest.
            legs = [route[0], 0] if self.open_routes else [route[0], 0, route[-1]]
            axes.plot(*points[legs].T, color=colour, linewidth=0.6, alpha=0.45)
        axes.scatter(points[0, 0], points[0, 1], s=45, marker="s", color="#222222", zorder=3)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()

    def _content(self) -> Iterable[str | np.ndarray]:
        yield from super()._content()
        yield np.append(self.demands, self.capacity)


def _whole_loads(loads: np.ndarray) -> np.ndarray:
    if np.array_equal(loads, np.round(loads)):
        return loads.astype(np.int64)
    scale = 1
    for load in np.unique(loads):
        scale = math.lcm(scale, Fraction(load).limit_denominator(10**6).denominator)
    if scale * Fraction(loads.max()) < 10**12:
        scaled = loads * scale
        if np.allclose(scaled, np.round(scaled), rtol=1e-12, atol=0):
            return np.round(scaled).astype(np.int64)
    raise InputError("the demands have too many decimals to add up exactly; give whole numbers")
