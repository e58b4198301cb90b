"""Whether a solution is fit to be a reference: does one simple move shorten it?"""

from typing import NamedTuple

import numpy as np

from ...problems.base import CheckedSolution, Instance
from ...problems.cvrp.problem import CVRP
from ...problems.tsp.problem import TSP

# The number of stops, from the start of the solution, among which moves are tried.
MAX_STOPS = 1000
# An optimum of scaled and rounded distances may be beaten by this share.
_PRECISION = 1e-6
# Nearly half of all moves shorten a random order, and a few in a hundred a greedy one.
_RANDOM_SHARE, _ENOUGH_MOVES = 0.25, 50


class Flaw(NamedTuple):
    """The `share` of the objective that the best move saves, and whether the order is arbitrary."""

    share: float
    is_placeholder: bool


def is_in_file_order(instance: Instance, solution: CheckedSolution) -> bool:
    """Whether `solution` visits the nodes as they are numbered, forwards or backwards."""
    if isinstance(instance, TSP):
        return set(np.diff(solution) % instance.size) in ({1}, {instance.size - 1})
    return bool(solution) and set(np.diff(np.concatenate(solution))) in ({1}, {-1})


def flaw_of(instance: Instance, solution: CheckedSolution, objective: float) -> Flaw | None:
    """What is wrong with a checked tour or routes of this `objective`, if a move shortens them."""
    # A subclass may have rules that the moves would break.
    if not (type(instance) is TSP or type(instance) is CVRP) or not objective:
        return None
    if isinstance(instance, TSP):
        stops = np.append(solution, solution[0])
    else:
        stops = np.concatenate([*(np.append(0, route) for route in solution), [0]])
    savings = _savings(instance, stops) / objective
    shorter = savings > _PRECISION
    if not shorter.any():
        return None
    is_random = len(savings) >= _ENOUGH_MOVES and shorter.mean() > _RANDOM_SHARE
    return Flaw(float(savings.max()), bool(is_random) or is_in_file_order(instance, solution))


def _savings(instance: TSP | CVRP, stops: np.ndarray) -> np.ndarray:
    """What each feasible move saves: 2-opt, and between routes 2-opt* and a swap of customers.

    Edge i leads from stop i to the next. The last stop is the first again.
    """
    tried = stops[: MAX_STOPS + 1]
    distance = instance.distance(tried[:, None], tried)
    edges = np.diagonal(distance, 1)
    removed, pairs = edges[:, None] + edges, ~np.tri(len(edges), k=1, dtype=bool)
    reversal = removed - distance[:-1, :-1] - distance[1:, 1:]
    if isinstance(instance, TSP):
        return reversal[pairs]

    def fit(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return one[:, None] + other <= instance.capacity

    demands, routes = instance.demands[stops[:-1]], np.cumsum(stops[:-1] == 0) - 1
    delivered = np.cumsum(demands)
    # On each edge: its route's load, and the parts of it before and after the edge.
    load = np.bincount(routes, demands)[routes][: len(edges)]
    before = (delivered - delivered[stops[:-1] == 0][routes])[: len(edges)]
    after, demands, routes = load - before, demands[: len(edges)], routes[: len(edges)]
    apart = routes[:, None] < routes
    exchange = removed - distance[:-1, 1:] - distance[1:, :-1]
    # What it costs to have stop j + 1 in the place of stop i + 1.
    placed = distance[:-2, 1:-1] + distance[2:, 1:-1]
    swap = np.diagonal(placed)[:, None] + np.diagonal(placed) - placed - placed.T
    swappable = fit(load - demands, demands) & (tried[:-1] > 0)
    return np.concatenate(
        [
            reversal[pairs & (~apart | fit(before, before) & fit(after, after))],
            exchange[apart & fit(before, after) & fit(after, before)],
            swap[(apart & swappable & swappable.T)[1:, 1:]],
        ]
    )
