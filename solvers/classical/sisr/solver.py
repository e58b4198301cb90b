"""Slack induction by string removals (Christiaens and Vanden Berghe, 2020)."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ....datasets import CVRP, Instance
from ....datasets.problems.routing.vehicles import VehicleRouting
from ...base import Budget, Paper, Result, Run, Solver
from ...routing.rule import VARIANTS, RouteRule
from ...specs.spec import require_range
from ..support.common import Routes, distance_matrix
from ..support.slices import Slices

if TYPE_CHECKING:
    from .linked_routes import Customers

_ITERATIONS_PER_CUSTOMER = 10_000
# The largest instance, in customers, that the authors' settings are for.
_PUBLISHED_SIZE = 1000
# The most customers around its centre that a ruin looks at.
_NEIGHBOURS = 128
# The default of `nearby` above the published size.
_NEARBY = 24
# The median distance between two random points of the unit square.
_MEDIAN_DISTANCE = 0.512


class SISR(Solver):
    """Ruin and recreate under simulated annealing, by removing strings of customers."""

    name = "sisr"
    label = "SISR"
    papers = (
        Paper(
            ("Jan Christiaens", "Vanden Berghe, Greet"),
            "Slack induction by string removals for vehicle routing problems",
            "Transportation Science 54(2), 417-433",
            2020,
            "https://doi.org/10.1287/trsc.2019.0914",
        ),
    )
    problems = ("cvrp", *VARIANTS)
    budgets = ("seconds", "iterations")
    warm_start = True

    # The mean number of customers that a ruin removes, and the longest string of them.
    removed: int = 10
    string: int = 10
    # The first and last temperatures, for an instance in the unit square. Others are scaled.
    hot: float = 0.1
    cold: float = 0.001
    # A customer may join only the ruined routes and those of this many neighbours; any if 0.
    nearby: int | None = None

    def __post_init__(self) -> None:
        require_range(self, 1, 1000, "removed", "string")
        require_range(self, 1e-9, 1000, "hot")
        require_range(self, 1e-9, self.hot, "cold")
        require_range(self, 0, _NEIGHBOURS, "nearby")

    def prepare(self, instance: Instance, device: str) -> None:
        """Compile the kernels off the clock."""
        _compile()

    def solve(self, instance: VehicleRouting, run: Run) -> Result:
        """The best routes found for `instance`, from the run's start or a route per customer."""
        from .linked_routes import LinkedRoutes, fill, routes_in
        from .ruin_recreate import Search, Settings, anneal

        if not instance.n:
            return Result([], iterations=0)
        rule, alone = RouteRule.of(instance), [[customer] for customer in range(1, instance.size)]
        data, routes = _customers(instance, rule), LinkedRoutes.allocate(instance.size)
        visits = rule.visits(instance.check(run.start) if run.start else alone)
        fill(data, routes, np.array(visits[1:], np.uint32))
        search = Search.allocate(routes, run.seed)
        usual = _NEARBY if instance.n > _PUBLISHED_SIZE else 0
        nearby = min(usual if self.nearby is None else self.nearby, instance.n)
        settings = Settings(float(self.removed), float(self.string), nearby, rule.is_timed)

        def best() -> Routes:
            return routes_in(search.best, instance.size, search.best_used[0])

        slices = Slices(run, _ITERATIONS_PER_CUSTOMER * instance.n, instance.size, best)
        hottest, fall = self.hot * _length_scale(instance), math.log(self.cold / self.hot)
        slices.improved = search.best_used[0] <= rule.fleet
        for span in slices:
            ceiling = hottest * math.exp(fall * slices.clock_share())
            cooling = fall / slices.limit
            improved = anneal(data, routes, search, settings, span, hottest, cooling, ceiling)
            slices.improved |= improved and search.best_used[0] <= rule.fleet
        return Result(best() if search.best_used[0] <= rule.fleet else None, iterations=slices.done)


@cache
def _compile() -> None:
    instance = CVRP(coordinates=np.eye(2), demands=np.arange(2), capacity=1)
    SISR().solve(instance, Run(Budget(iterations=1)))


def _customers(instance: VehicleRouting, rule: RouteRule) -> "Customers":
    """The kernels' view of `instance`. A large Euclidean one has no matrix."""
    from scipy.spatial import KDTree

    from .linked_routes import EXACT, NEAREST, UP, Customers

    nodes, ranks = np.arange(instance.size), min(_NEIGHBOURS, instance.n)
    matrix, points, rounding = np.zeros((0, 0)), np.zeros((0, 2)), EXACT
    if instance.n > _PUBLISHED_SIZE and instance.metric in ("EUC_2D", "CEIL_2D"):
        points = np.array(instance.coordinates, np.float64, order="C")
        if instance.rounded:
            rounding = UP if instance.metric == "CEIL_2D" else NEAREST
        nearest = KDTree(points[1:]).query(points, ranks)[1]
    else:
        matrix = np.ascontiguousarray(distance_matrix(instance), np.float64)
        nearest = matrix[:, 1:].argsort(1, kind="stable")[:, :ranks]
    neighbours = np.ascontiguousarray(nearest + 1, np.uint32)
    # Where customers coincide, another may have come first.
    neighbours[:, 0] = nodes
    from_depot, to_depot = rule.legs(instance, 0, nodes), rule.legs(instance, nodes, 0)
    return Customers(
        matrix,
        points,
        rounding,
        np.array(from_depot, np.float64),
        np.array(to_depot, np.float64),
        np.array(rule.demands, np.int64),
        rule.capacity,
        rule.segments,
        rule.longest,
        int(min(rule.fleet, 2 * instance.size)),
        neighbours,
    )


def _length_scale(instance: VehicleRouting) -> float:
    """The side of a square as wide as `instance`; above the published size, of a part that big."""
    nodes = np.arange(0, instance.size, 1 + instance.size // 200)
    lengths = instance.distance(nodes[:, None], nodes)
    side = np.median(lengths[lengths > 0]) / _MEDIAN_DISTANCE if lengths.any() else 1.0
    return float(side * min(1.0, math.sqrt(_PUBLISHED_SIZE / instance.n)))
