"""Recovering whole demands from a file's rounded fractions, and the fleet that they need."""

import math
from typing import Any

import numpy as np

from ...problems.cvrp.problem import CVRP
from ...problems.routing.vehicles import VehicleRouting
from ...problems.vrp.problem import with_rules

# One rounding to float32, and a little more.
_PRECISION = 1.3e-7
# Beyond this, float32 could not tell one whole load from a fraction of it.
_MAX_LOAD = 100_000


def whole_multiplier(values: np.ndarray) -> int | None:
    """The least number that makes all `values` whole, to float32's precision, if there is one."""
    distinct = np.unique(values[values > 0])
    if not len(distinct) or not np.isfinite(distinct[-1]):
        return None
    most = int(_MAX_LOAD / max(distinct[-1], 1))
    # Capacities are mostly small, so those are tried first.
    for first, last in ((1, min(most, 1000)), (1001, most)):
        candidates = np.arange(first, last + 1.0)
        for value in distinct:
            candidates = candidates[is_whole(candidates * value)]
            if len(candidates) and is_whole(candidates[0] * distinct).all():
                return int(candidates[0])
            if not len(candidates):
                break
    return None


def is_whole(values: np.ndarray) -> np.ndarray:
    """Which of `values` are whole numbers, to float32's precision."""
    return np.abs(values - np.rint(values)) <= _PRECISION * np.abs(values)


def routing_of(
    name: str, points: np.ndarray, demands: np.ndarray, capacity: float, **rules: Any
) -> VehicleRouting:
    """The instance on `points` [node, 2], depot first, with `demands` [node] and further `rules`.

    Loads are made whole. A full vehicle is then exactly full, which sums of float32 fractions
    would misjudge.
    """
    loads = np.concatenate([demands, rules.get("pickups", []), [capacity]]).astype(np.float64)
    if np.all((loads >= 0) & (loads <= _MAX_LOAD)) and (loads != np.rint(loads)).any():
        rounded = capacity == 1 or np.array_equal(loads, loads.astype(np.float32))
        if rounded and (multiplier := whole_multiplier(loads)):
            loads = np.rint(loads * multiplier)
    if "pickups" in rules:
        rules["pickups"] = loads[len(demands) : -1]
    return (with_rules if rules else CVRP)(
        name=name, coordinates=points, demands=loads[: len(demands)], capacity=loads[-1], **rules
    )


def enough_vehicles(instance: VehicleRouting) -> int:
    """A fleet with which the optimum of a plain CVRP is that of a free fleet."""
    if instance.matrix is not None:
        return instance.size - 1
    # By the triangle inequality, two routes that fit one vehicle can be joined at no cost.
    half_full = math.ceil(2 * int(instance.demands.sum()) / instance.capacity)
    return min(instance.size - 1, max(half_full, 1))
