"""What the routing adapters share: integer distances, fleet sizes and trivial instances."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...datasets import CVRP, Solution
from ...datasets.routing import Routing
from ..base import Unsupported

MAX_MATRIX_NODES = 5000


def distance_matrix(instance: Routing) -> np.ndarray:
    if instance.size > MAX_MATRIX_NODES:
        raise Unsupported(f"needs a full distance matrix, so at most {MAX_MATRIX_NODES:,} nodes")
    return instance.distances()


class Integral(NamedTuple):
    instance: Any
    # What an integer distance of 1 stands for if distances were rounded to make it, or else 0.
    resolution: float


def with_integer_distances(instance: Routing, longest: int) -> Integral:
    """The instance itself if its distances are whole and at most `longest`, or else scaled."""
    if instance.metric in ("EUC_2D", "CEIL_2D"):
        assert instance.coordinates is not None
        span = float(np.hypot(*np.ptp(instance.coordinates, axis=0)))
        if instance.rounded and span < longest:
            return Integral(instance, 0.0)
        # Scaling the points would lose the instance's own rounding, if that is coarse.
        if not instance.rounded or instance.size > MAX_MATRIX_NODES:
            unit = span / longest or 1.0
            points = (instance.coordinates - instance.coordinates.min(0)) / unit
            scaled = dataclasses.replace(
                instance, coordinates=points, metric="EUC_2D", rounded=True
            )
            return Integral(scaled, unit)
    matrix, unit = distance_matrix(instance), 0.0
    if matrix.max() > longest or not np.array_equal(matrix, np.round(matrix)):
        unit = matrix.max() / longest
        matrix = np.round(matrix / unit)
    return Integral(dataclasses.replace(instance, coordinates=None, matrix=matrix), unit)


def packed(instance: CVRP) -> list[list[int]]:
    """Routes by first-fit decreasing: a fleet of this size is certain to suffice."""
    routes: list[list[int]] = []
    room = np.full(instance.size, instance.capacity)
    for customer in 1 + np.argsort(-instance.demands[1:], kind="stable"):
        route = int(np.argmax(room[: len(routes) + 1] >= instance.demands[customer]))
        if route == len(routes):
            routes.append([])
        routes[route].append(int(customer))
        room[route] -= instance.demands[customer]
    return routes


def roomy_fleet(instance: CVRP) -> int:
    """Enough vehicles that the fleet's size is no constraint in practice."""
    return min(instance.size - 1, math.ceil(1.3 * len(packed(instance))) + 3)


def trivial_solution(instance: Routing) -> Solution | None:
    """The optimum where there is nothing to decide. Several solvers crash or hang on these."""
    # One row of distances rules this out cheaply on any real instance.
    coincide = not any(
        instance.distance(row, np.arange(instance.size)).any() for row in range(instance.size)
    )
    if not isinstance(instance, CVRP):
        return list(range(instance.size)) if instance.size <= 3 or coincide else None
    if instance.size == 3 and instance.demands.sum() <= instance.capacity:
        return min([[1, 2]], [[1], [2]], key=instance.objective)
    return packed(instance) if instance.size <= 3 or coincide else None
