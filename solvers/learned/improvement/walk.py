"""One instance's solution as a sequence of nodes, which moves change."""

import math
from typing import NamedTuple

import numpy as np

from ....datasets import Solution
from ....datasets.problems.routing.nodes import Routing
from ....datasets.problems.routing.routes import split_routes
from ...base import Details, Result
from ...routing.plain import greedy_visits, plain_rule, unit_points
from ...routing.plane import cost_unit
from .kernels import cycle_length, draw_move, fill_loads

# Summing the same edges in another order changes a length by less than this share.
_ROUNDING = 1e-12


class InstanceArrays(NamedTuple):
    """What a walk reads of its instance."""

    points: np.ndarray  # float32 [node, 2], in the unit square
    distances: np.ndarray  # float64 [node, node], by the instance's own rule
    unit: float  # the distance that is 1 in the unit square
    demands: np.ndarray  # int64 [node]; zeros for the TSP
    capacity: int
    has_depot: bool

    def in_distance(self, temperature: float) -> float:
        """A temperature for 100 nodes in the unit square, scaled to this instance's edges."""
        return temperature * self.unit * math.sqrt(100 / max(1, len(self.points) - self.has_depot))


def arrays_of(instance: Routing) -> InstanceArrays:
    """The arrays of an instance whose nodes lie in a plane."""
    rule, points, distances = plain_rule(instance), unit_points(instance), instance.distances()
    unit, demands = cost_unit(points, distances), rule.demands.astype(np.int64)
    return InstanceArrays(
        points.astype(np.float32), distances, unit, demands, rule.capacity, rule.has_depot
    )


def nearest_node_start(arrays: InstanceArrays) -> np.ndarray:
    """The first CVRP solution of LIH and NeuRewriter, from the depot to the depot.

    It always goes to the nearest of the depot and the unserved customers that fit, so a vehicle
    that passes the depot returns early. Ties go to the smaller demand.
    """
    by_demand = np.argsort(arrays.demands, kind="stable")

    def choose(current: int, _: np.ndarray, allowed: np.ndarray) -> int:
        allowed[0] = current != 0
        return by_demand[np.where(allowed, arrays.distances[current], np.inf)[by_demand].argmin()]

    return np.array(greedy_visits(arrays.demands, arrays.capacity, choose), np.int64)


class Walk:
    """A current solution and the best so far. A move replaces `nodes` and never edits them."""

    def __init__(self, instance: Routing, generator: np.random.Generator) -> None:
        """Start from `first_nodes`. The `generator` is for all of the walk's random draws."""
        self.arrays, self.generator = arrays_of(instance), generator
        self.nodes = self.best_nodes = self.first_nodes()
        self.length = self.best_length = self.length_of(self.nodes)
        self.moves = 0
        # Set when no move is left.
        self.stopped = instance.size < 2

    def first_nodes(self) -> np.ndarray:
        """The first cycle [position]: nearest-node routes, or the cities in their given order."""
        arrays = self.arrays
        return nearest_node_start(arrays) if arrays.has_depot else np.arange(len(arrays.points))

    def length_of(self, nodes: np.ndarray) -> float:
        """The length of a cycle, summed from left to right."""
        return cycle_length(nodes, self.arrays.distances)

    def move_to(self, nodes: np.ndarray) -> None:
        """Make this the current solution, whether or not it is shorter."""
        self.nodes, self.length = nodes, self.length_of(nodes)
        self.moves += 1
        if self.length < self.best_length * (1 - _ROUNDING):
            self.best_nodes, self.best_length = nodes, self.length

    def best_solution(self) -> Solution:
        """The best tour or routes so far."""
        visits: list[int] = self.best_nodes.tolist()
        return split_routes(visits) if self.arrays.has_depot else visits

    def result(self, details: Details) -> Result:
        """The best solution, with each move counted as an iteration and as a solution."""
        moves = self.moves
        return Result(self.best_solution(), solutions=moves, iterations=moves, details=details)

    def loads(self) -> np.ndarray:
        """[3, position]: its route's load up to and from each position, and the depots so far."""
        loads = np.empty((3, len(self.nodes)), np.int64)
        fill_loads(self.nodes, self.arrays.demands, loads)
        return loads

    def draw(self, changes: np.ndarray, temperature: float) -> tuple[int, int] | None:
        """Draw a move in proportion to exp(−changes / temperature), skipping changes of 0."""
        scaled, scratch = self.arrays.in_distance(temperature), np.empty((2, changes.size))
        move = draw_move(changes.ravel(), scaled, self.generator.random(), scratch)
        return divmod(move, len(changes)) if move >= 0 else None

    def changes(self) -> np.ndarray:
        """[position, position]: what each move adds to the length; infinite if not allowed."""
        raise NotImplementedError

    def sample_move(self, temperature: float) -> None:
        """Make a move drawn in proportion to exp(−change / temperature), or stop."""
        raise NotImplementedError
