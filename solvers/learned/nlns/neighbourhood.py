"""One instance's first solution, and the operators that destroy and repair its solutions."""

from collections.abc import Sequence

import numpy as np

from ....datasets import CVRP
from ....datasets.problems.routing.routes import split_routes
from ....datasets.problems.routing.scatter import SIDE
from ...kernels.linear import aligned
from ...routing.plain import greedy_visits, plain_rule, unit_points
from ...routing.plane import cost_unit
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
    """Operators bound to an instance. Solutions are links [2, node]: see `kernels.arrays`."""

    def __init__(
        self, instance: CVRP, operators: Sequence[Operator], weights: Weights | None
    ) -> None:
        """Without `weights` the repair is greedy."""
        nodes, self.instance, self.operators = instance.size, instance, operators
        points = np.array(unit_points(instance, (1.0, SIDE)), np.float64, order="C")
        distances = np.ascontiguousarray(instance.distances(), np.float64)
        rule = plain_rule(instance)
        self.problem = Problem(points, distances, np.array(rule.demands, np.int64), rule.capacity)
        self.cost_unit = cost_unit(points, distances)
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
        """A job for each index in `solutions`, with this `operator` or else a random one."""
        seeds = generator.integers(2**64, size=len(solutions), dtype=np.uint64)
        drawn = (seeds % np.uint64(len(self.operators))).astype(np.int64)
        operators = drawn if operator is None else np.full_like(drawn, operator)
        return Jobs(solutions.astype(np.int64), operators, seeds, seeds, np.zeros(len(seeds)))


def empty_tape(nodes: int, pairs: int, certain: float = np.inf) -> Tape:
    """An empty tape that can hold this number of `pairs`."""
    return Tape(
        features=np.empty((pairs, FEATURES), np.float32),
        steps=np.empty((pairs, 3), np.int64),
        pairs=np.empty((pairs, 4), np.int64),
        counts=np.zeros(3, np.int64),
        latest=np.full(nodes + 1, -1, np.int64),
        certain=certain,
    )


def starting_routes(problem: Problem) -> list[list[int]]:
    """The authors' start: from (x, y), go to the customer j with least (x_j x)² + (y_j y)².

    A route ends when that customer does not fit. The products are as in the authors' program, and
    give a far longer solution than differences would.
    """
    squares = problem.points**2

    def choose(current: int, unserved: np.ndarray, fitting: np.ndarray) -> int:
        node = int(np.where(unserved, squares @ squares[current], np.inf).argmin())
        return node if fitting[node] else 0

    return split_routes(greedy_visits(problem.demands, problem.capacity, choose))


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
