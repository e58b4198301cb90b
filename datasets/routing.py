"""The TSP and the CVRP."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from .errors import Infeasible, InputError
from .instance import MAX_NODES, Instance, integers_of, items_of, numeric_array
from .metrics import METRICS, geo_degrees

# A node's index, or an array or list of them.
Nodes = int | np.integer | np.ndarray | list[int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing(Instance):
    """Nodes with symmetric distances, from `coordinates` and a `metric` or from a `matrix`."""

    coordinates: np.ndarray | None = None
    matrix: np.ndarray | None = None
    metric: str = "EUC_2D"
    # Whether the metric's TSPLIB rounding applies.
    rounded: bool = False
    # Where the nodes of a `matrix` lie, [node, 2], if that is known. No distance depends on it.
    positions: np.ndarray | None = None

    def __post_init__(self) -> None:
        if (self.coordinates is None) == (self.matrix is None):
            raise InputError("give either coordinates or a distance matrix")
        if self.matrix is not None:
            self._set(matrix=_checked_matrix(self.matrix), metric="EXPLICIT", rounded=False)
        elif self.metric not in METRICS:
            raise InputError(f"unknown metric {self.metric!r}; use one of {', '.join(METRICS)}")
        else:
            points = numeric_array(self.coordinates, "coordinates")
            dimensions = METRICS[self.metric].dimensions
            if points.ndim != 2 or points.shape[1] != dimensions:
                raise InputError(f"{self.metric} needs {dimensions} coordinates for each node")
            self._set(coordinates=points)
        if not 1 <= self.size <= MAX_NODES:
            raise InputError(f"{self.size:,} nodes: an instance must have 1 to {MAX_NODES:,}")
        if self.positions is not None:
            positions = numeric_array(self.positions, "positions")
            if self.matrix is None or positions.shape != (self.size, 2):
                raise InputError("positions go with a matrix, and are two numbers for each node")
            self._set(positions=positions)

    @property
    def size(self) -> int:
        """The number of nodes, depot included."""
        nodes = self.coordinates if self.matrix is None else self.matrix
        assert nodes is not None
        return len(nodes)

    def distance(self, origins: Nodes, targets: Nodes) -> np.ndarray:
        """The distances from `origins` to `targets`; arrays of indices broadcast."""
        if self.matrix is not None:
            return self.matrix[origins, targets]
        assert self.coordinates is not None
        metric = METRICS[self.metric]
        lengths = metric.exact(self.coordinates[origins], self.coordinates[targets])
        if self.rounded:
            lengths = metric.rounding(lengths)
        return np.where(np.equal(origins, targets), 0.0, lengths)

    def distances(self) -> np.ndarray:
        """A new [node, node] matrix of all distances."""
        nodes = np.arange(self.size)
        return self.distance(nodes[:, None], nodes)

    def plane(self) -> np.ndarray | None:
        """The nodes as [node, 2] points on a map, or None if they lie on none."""
        if self.coordinates is None:
            return self.positions
        if self.coordinates.shape[1] != 2:
            return None
        if self.metric not in ("GEO", "HAVERSINE"):
            return self.coordinates
        degrees = geo_degrees(self.coordinates) if self.metric == "GEO" else self.coordinates
        latitude, longitude = degrees.T
        return np.stack([longitude * np.cos(np.radians(latitude.mean())), latitude], axis=1)

    def _content(self) -> Iterable[str | np.ndarray]:
        yield f"{self.metric} {self.rounded}"
        yield from (part for part in (self.coordinates, self.matrix) if part is not None)

    def _cycle_length(self, nodes: list[int]) -> float:
        # fsum makes the value independent of where the cycle starts and which way it runs.
        return math.fsum(self.distance(np.array(nodes), np.array(nodes[1:] + nodes[:1])).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class TSP(Routing):
    """A solution is a tour: every node index from 0, once."""

    problem: ClassVar[str] = "tsp"

    def check(self, solution: object) -> list[int]:
        """`solution` as a list of nodes. Raises Infeasible unless it visits each once."""
        tour = integers_of(solution, "a tour")
        _require_each_once(tour, range(self.size), "node")
        return tour

    def objective(self, solution: object) -> float:
        """The length of the closed tour `solution`. Raises Infeasible."""
        return self._cycle_length(self.check(solution))


@dataclass(frozen=True, eq=False, kw_only=True)
class CVRP(Routing):
    """Node 0 is the depot. A solution is any number of routes, each a list of customers.

    Fractional demands are scaled to integers together with the capacity, so loads are exact.
    """

    demands: np.ndarray
    capacity: int
    # The depot's place among the nodes of its file, from 0. LKH's tours keep that numbering.
    depot_in_file: int = 0
    problem: ClassVar[str] = "cvrp"

    def __post_init__(self) -> None:
        super().__post_init__()
        demands = numeric_array(self.demands, "demands")
        capacity = numeric_array(self.capacity, "capacity values")
        if demands.shape != (self.size,):
            raise InputError(f"{demands.size} demands for {self.size} nodes; give one per node")
        if capacity.ndim or capacity <= 0:
            raise InputError("the capacity must be one positive number")
        if demands[0] != 0:
            raise InputError(f"the depot has demand {demands[0]:g}; set it to 0")
        if demands.min() < 0:
            raise InputError(f"customer {demands.argmin()} has a negative demand; correct it")
        if demands.max() > capacity:
            raise InputError(
                f"customer {demands.argmax()} has demand {demands.max():g}, above the capacity "
                f"{capacity:g}, so no solution exists; raise the capacity or split the demand"
            )
        loads = _whole_loads(np.append(demands, capacity))
        self._set(demands=loads[:-1], capacity=int(loads[-1]))

    def check(self, solution: object) -> list[list[int]]:
        """The routes of `solution` that are not empty. Raises Infeasible with the reason."""
        routes = [integers_of(route, "a route") for route in items_of(solution, "the routes")]
        _require_each_once([c for route in routes for c in route], range(1, self.size), "customer")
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

    def _content(self) -> Iterable[str | np.ndarray]:
        yield from super()._content()
        yield np.append(self.demands, self.capacity)


def split_routes(visits: Iterable[int]) -> list[list[int]]:
    """The routes in one sequence of `visits` in which 0 stands for the depot."""
    routes: list[list[int]] = [[]]
    for node in visits:
        if node == 0:
            routes.append([])
        else:
            routes[-1].append(int(node))
    return [route for route in routes if route]


def _checked_matrix(values: object) -> np.ndarray:
    matrix = numeric_array(values, "distances")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError("the distance matrix must be square")
    np.fill_diagonal(matrix, 0.0)
    if (matrix < 0).any():
        raise InputError("the distance matrix has a negative entry; correct it")
    if not np.array_equal(matrix, matrix.T):
        row, column = np.argwhere(matrix != matrix.T)[0] + 1
        raise InputError(
            f"the distance matrix is asymmetric (row {row}, column {column}); "
            "only symmetric instances are supported"
        )
    return matrix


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


def _require_each_once(visits: list[int], expected: range, what: str) -> None:
    if len(visits) == len(expected) and set(visits) == set(expected):
        return
    counts = Counter(visits)
    numbering = f"(counting from {expected.start})"
    for node, count in counts.items():
        if node not in expected:
            raise Infeasible(f"there is no {what} {node} {numbering}")
        if count > 1:
            raise Infeasible(f"{what} {node} {numbering} is visited {count} times")
    absent = next(node for node in expected if node not in counts)
    raise Infeasible(f"{what} {absent} {numbering} is not visited")
