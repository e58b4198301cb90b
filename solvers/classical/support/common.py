"""What the routing adapters share: integer distances, fleets, seeds and trivial instances."""

import dataclasses
import math
from typing import TypeAlias, TypeVar

import numpy as np

from ....datasets import CVRP, TSP
from ....datasets.problems.routing.nodes import Routing
from ...base import Result, Unsupported

Tour: TypeAlias = list[int]
Routes: TypeAlias = list[list[int]]
TspOrCvrp = TypeVar("TspOrCvrp", bound=Routing)

MAX_MATRIX_NODES = 5000


def require_matrix_size(instance: Routing) -> None:
    """Raise Unsupported if `instance` is too large for a number for each pair of nodes."""
    if instance.size > MAX_MATRIX_NODES:
        raise Unsupported(f"needs a full distance matrix, so at most {MAX_MATRIX_NODES:,} nodes")


def distance_matrix(instance: Routing) -> np.ndarray:
    """A new [node, node] matrix of the distances of `instance`. Raises Unsupported if too large."""
    require_matrix_size(instance)
    return instance.distances()


def with_integer_distances(instance: TspOrCvrp, longest: int) -> tuple[TspOrCvrp, float]:
    """`instance` with whole distances of at most `longest`, and the length that 1 stands for.

    That length is 0 if the distances were such already, so that nothing was lost by rounding.
    """
    if instance.metric in ("EUC_2D", "CEIL_2D"):
        assert instance.coordinates is not None
        span = float(np.hypot(*np.ptp(instance.coordinates, axis=0)))
        if instance.rounded and span < longest:
            return instance, 0.0
        # Scaling the points would lose the instance's own rounding, if that is coarse.
        if not instance.rounded or instance.size > MAX_MATRIX_NODES:
            unit = span / longest or 1.0
            points = (instance.coordinates - instance.coordinates.min(0)) / unit
            scaled = dataclasses.replace(
                instance, coordinates=points, metric="EUC_2D", rounded=True
            )
            return scaled, unit
    matrix, unit = distance_matrix(instance), 0.0
    if matrix.max() > longest or not np.array_equal(matrix, np.round(matrix)):
        unit = matrix.max() / longest
        matrix = np.round(matrix / unit)
    return dataclasses.replace(instance, coordinates=None, matrix=matrix), unit


def integer_matrix(instance: Routing, longest: int) -> np.ndarray:
    """The [node, node] int64 distances of `with_integer_distances(instance, longest)`."""
    return distance_matrix(with_integer_distances(instance, longest)[0]).astype(np.int64)


def positive_seed(seed: int) -> int:
    """`seed` mapped into 1 to 2³¹ − 1: Concorde and LKH take 0 to mean the time of day."""
    return seed % (2**31 - 1) + 1


def first_fit_routes(instance: CVRP) -> Routes:
    """Routes for `instance` by first-fit decreasing. A fleet of that size surely suffices."""
    routes: Routes = []
    spare = np.full(instance.size, instance.capacity)
    for customer in 1 + np.argsort(-instance.demands[1:], kind="stable"):
        route = int(np.argmax(spare[: len(routes) + 1] >= instance.demands[customer]))
        if route == len(routes):
            routes.append([])
        routes[route].append(int(customer))
        spare[route] -= instance.demands[customer]
    return routes


def fleet_with_spares(instance: CVRP) -> int:
    """A number of vehicles for `instance` that is no constraint in practice."""
    return min(instance.size - 1, math.ceil(1.3 * len(first_fit_routes(instance))) + 3)


def trivial_result(instance: Routing) -> Result | None:
    """The result if `instance` leaves nothing to decide, or None. Solvers crash on these."""
    if cause := instance.infeasibility():
        return Result(None, message=cause)
    if not isinstance(instance, TSP | CVRP):
        return None if instance.n else Result([])
    # One row of distances rules this out cheaply on any real instance.
    coincide = not any(
        instance.distance(row, np.arange(instance.size)).any() for row in range(instance.size)
    )
    if instance.size > 3 and not coincide:
        return None
    if isinstance(instance, TSP):
        return Result(list(range(instance.size)))
    if instance.size == 3 and instance.demands.sum() <= instance.capacity:
        return Result(min([[1, 2]], [[1], [2]], key=instance.objective))
    return Result(first_fit_routes(instance))
