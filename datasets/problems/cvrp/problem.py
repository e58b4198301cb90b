"""The CVRP's instances and sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from ..base import PAPER_SOLVERS, Instance
from ..distribution import Distribution
from ..routing.edge_cases import layouts
from ..routing.scatter import uniform_set, x_style_set
from ..routing.vehicles import VehicleRouting
from .xe import XE_SETS, draw_x_style

# By the number of customers.
_CAPACITIES = {10: 20, 20: 30, 50: 40, 100: 50, 125: 55, 150: 60, 200: 70, 500: 130, 1000: 230}
# The sets of Neural Deconstruction Search (Hottung et al., 2025): customers, capacity and count.
NDS_SETS = {"cvrp500-q100": (500, 100, 128), "cvrp1000-q200": (1000, 200, 100)}
# The demands and the capacity of each edge case.
_LOADS = {
    "vehicles exactly full": ([0, 1, 2, 7, 3, 7], 10),
    "one customer a vehicle": ([0, 10, 6, 6, 10, 6], 10),
    "no demand": ([0] * 6, 10),
    "one vehicle for all": ([0, 1, 1, 1, 1, 1], 10**6),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CVRP(VehicleRouting):
    """Give `coordinates` or a distance `matrix`, `demands` and a `capacity`. Node 0 is the depot.

    A solution is any number of routes, each a list of customers.
    """

    problem: ClassVar[str] = "cvrp"
    title: ClassVar[str] = "CVRP"
    reference_solvers: ClassVar[tuple[str, ...]] = ("hgs", "pyvrp", "lkh")
    default_solvers: ClassVar[tuple[str, ...]] = PAPER_SOLVERS

    @classmethod
    def distribution(cls, name: str) -> Distribution | None:
        """Customers in the unit square, for a `name` such as cvrp100, or instances like X's."""
        if name in NDS_SETS:
            size, capacity, count = NDS_SETS[name]
            uniform = partial(cls._draw_uniform, size, capacity=capacity)
            return Distribution(cls.problem, uniform, count=count)
        if name not in XE_SETS:
            x_style = x_style_set(cls, name, draw_x_style)
            return x_style or uniform_set(cls.problem, name, cls._draw_uniform)

        def draw(state: np.random.RandomState, count: int) -> Iterator[Instance]:
            return (cls(name=str(index), **XE_SETS[name].draw(state)) for index in range(count))

        return Distribution(cls.problem, draw, test_seed=123, count=20)

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> list[Self]:
        """The TSP's layouts, and vehicles that are exactly full, nearly empty or all alone."""
        cases = []
        for name, layout in layouts(random, 6).items():
            nodes = len(layout["matrix"] if "matrix" in layout else layout["coordinates"])
            demands = np.append(0, random.integers(1, 10, nodes)[1:])
            cases.append(cls(name=name, demands=demands, capacity=15, **layout))
        for name, (amounts, capacity) in _LOADS.items():
            points, demands = random.random((6, 2)), np.array(amounts)
            cases.append(cls(name=name, coordinates=points, demands=demands, capacity=capacity))
        return cases

    def solvers_to_try(self, timed: bool) -> Sequence[str]:
        """SISR under a time limit, since it is the best at every size that we have measured."""
        return ("sisr", "nearest-neighbour") if timed else super().solvers_to_try(timed)

    @classmethod
    def from_drawing(cls, drawing: dict[str, Any]) -> Self:
        """An instance on the points of `drawing`."""
        points = drawing["points"]
        return cls(coordinates=points, demands=np.zeros(len(points)), capacity=1)

    @classmethod
    def _draw_uniform(
        cls, size: int, state: np.random.RandomState, count: int, capacity: int = 0
    ) -> Iterator[Self]:
        depots = state.uniform(size=(count, 1, 2))
        customers = state.uniform(size=(count, size, 2))
        capacity = capacity or round(np.interp(size, list(_CAPACITIES), list(_CAPACITIES.values())))
        for index in range(count):
            points = np.concatenate([depots[index], customers[index]])
            demands = np.append(0, state.randint(1, 10, size))
            yield cls(name=str(index), coordinates=points, demands=demands, capacity=capacity)
