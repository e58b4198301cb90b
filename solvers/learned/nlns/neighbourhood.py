"""Operators bound to one instance: the start, and destroying and repairing its solutions."""

from collections.abc import Sequence

import numpy as np

from ....datasets import CVRP
from ....datasets.problems.routing.scatter import SIDE
from ...kernels.linear import aligned
from ..plane import unit_square
from .kernels.arrays import (
    AFTER,
    BEFORE,
    FEATURES,
    Destroyers,
    Ends,
    Jobs,
    Problem,
    Scratch,
    Tape,
    Weights,
)
from .kernels.repair import destroy_and_repair
from .operators import Operator


class Neighbourhood:
    """Solutions are links [2, node], as `kernels.arrays` describes them."""

    def __init__(
        self, instance: CVRP, operators: Sequence[Operator], weights: Weights | None
    ) -> None:
        """Without `weights` the repair is greedy."""
        nodes, self.instance, self.operators = instance.size, instance, operators
        points = np.array(unit_square(instance, (1.0, SIDE)), np.float64, order="C")
        distances = np.ascontiguousarray(instance.distances(), np.float64)
        demands = np.array(instance.demands, np.int64)
        self.problem = Problem(points, distances, demands, instance.capacity)
        self.destroyers = Destroyers(
            np.array([rule == "tour" for rule, _ in operators]),
            np.array([max(1, int((nodes - 1) * degree)) for _, degree in operators], np.int64),
        )
        none = np.zeros((0, 0, 0, 0), np.float32)
        self.weights = weights or Weights(none, none, none, none, np.zeros(0, np.float32), False)
        width, rows = self.weights.embed.shape[3], nodes + 1
        self.ends = Ends(
            nodes=np.zeros(rows, np.int64),
            counts=np.zeros(2, np.int64),
            far=np.zeros(nodes, np.int64),
            loads=np.zeros(nodes, np.int64),
            features=aligned((rows, FEATURES)),
            allowed=np.zeros(rows, bool),
            logits=np.zeros(rows),
        )
        self.scratch = Scratch(
            links=np.zeros((2, nodes), np.int64),
            nearness=np.zeros(nodes),
            embeddings=aligned((rows, 2 * width)),
            vectors=aligned((4, width)),
            active=np.zeros(width, np.int64),
        )
        self._no_tape = empty_tape(nodes, 0)

    def apply(
        self,
        jobs: Jobs,
        solutions: np.ndarray,
        costs: np.ndarray,
        replaces: int,
        tape: Tape | None = None,
    ) -> None:
        """`destroy_and_repair` on this instance. With a `tape`, repairs are sampled onto it."""
        parts = self.problem, self.destroyers, self.weights, self.ends, self.scratch
        destroy_and_repair(*parts, tape or self._no_tape, jobs, solutions, costs, replaces)

    def draw_jobs(
        self, generator: np.random.Generator, solutions: np.ndarray, operator: int | None = None
    ) -> Jobs:
        """A job for each of these solutions' numbers, with this operator or else a random one."""
        seeds = generator.integers(2**64, size=len(solutions), dtype=np.uint64)
        drawn = (seeds % np.uint64(len(self.operators))).astype(np.int64)
        operators = drawn if operator is None else np.full_like(drawn, operator)
        return Jobs(solutions.astype(np.int64), operators, seeds, seeds, np.zeros(len(seeds)))

    def cost_unit(self) -> float:
        """The distance that is 1 in the unit square, under any metric and rounding."""
        planar = np.linalg.norm(self.problem.points - self.problem.points[0], axis=1).sum()
        true = self.problem.distances[0].sum()
        return float(true / planar) if true and planar else 1.0


def empty_tape(nodes: int, pairs: int, certain: float = np.inf) -> Tape:
    """A tape with room for so many pairs."""
    return Tape(
        features=np.empty((pairs, FEATURES), np.float32),
        steps=np.empty((pairs, 3), np.int64),
        pairs=np.empty((pairs, 4), np.int64),
        counts=np.zeros(3, np.int64),
        latest=np.full(nodes + 1, -1, np.int64),
        certain=certain,
    )


def starting_routes(problem: Problem) -> list[list[int]]:
    """The authors' start: go to the customer j with the least (x_j x)² + (y_j y)² until it is full.

    Those products are as in their program, and make a far longer solution than differences would.
    """
    squares, served = problem.points**2, np.zeros(len(problem.points))
    served[0] = np.inf
    routes: list[list[int]] = [[]]
    node = load = 0
    while not served.all():
        node = int((squares @ squares[node] + served).argmin())
        load += problem.demands[node]
        if load > problem.capacity:
            routes.append([])
            node = load = 0
        else:
            routes[-1].append(node)
            served[node] = np.inf
    return routes


def links_of(routes: Sequence[Sequence[int]], nodes: int) -> np.ndarray:
    """The links [2, node] of these routes."""
    links = np.zeros((2, nodes), np.int64)
    for route in routes:
        links[BEFORE, route[1:]], links[AFTER, route[:-1]] = route[:-1], route[1:]
    return links


def routes_of(links: np.ndarray) -> list[list[int]]:
    """The routes that links [2, node] describe."""
    before, after = links.tolist()
    routes = [[customer] for customer in range(1, len(before)) if before[customer] == 0]
    for route in routes:
        while following := after[route[-1]]:
            route.append(following)
    return routes
