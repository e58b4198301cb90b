"""An instance with further rules, in the whole numbers that PyVRP and OR-Tools need."""

import math
from typing import NamedTuple

import numpy as np

from ....datasets.problems.routing.rules import RoutingWithRules
from .common import distance_matrix

# Distances and times that are not whole tenths are scaled until the longest edge is this.
_LONGEST_EDGE = 10**5
# The rounding error of a scaled edge, which must not be rounded up to a whole unit.
_NOISE = 1e-10


class IntegerTimes(NamedTuple):
    """All int64, counted from about the time at which the depot opens."""

    durations: np.ndarray  # [node, node]
    services: np.ndarray  # [node]
    windows: np.ndarray  # [node, 2]


class IntegerRules(NamedTuple):
    """Distances and rules in one unit. Routes that keep them keep those of the instance."""

    # int64 [node, node]. On open routes the way back to the depot has length 0.
    distances: np.ndarray
    times: IntegerTimes | None = None
    distance_limit: int | None = None
    # bool [node, node]: the legs from a pickup to any other kind of customer.
    forbidden: np.ndarray | None = None


def integer_rules(instance: RoutingWithRules) -> IntegerRules:
    """The rules of `instance`: in tenths if that is exact, and else rounded to the safe side."""
    distances = distance_matrix(instance)
    services, windows = _bounded_times(instance, distances.max())
    noise = 1e-9 + 10 * math.ulp(windows.max())
    windows = np.maximum(windows - np.floor(windows[0, 0]), 0)
    parts = distances, services, windows
    is_exact = all(np.allclose(10 * part, np.round(10 * part), 0, noise) for part in parts)
    scale = 10.0
    if not is_exact:
        noise, scale = _NOISE, min(_LONGEST_EDGE / (distances.max() or 1), 1e12 / windows.max())

    def up(values: np.ndarray) -> np.ndarray:
        return np.ceil(scale * values - noise).astype(np.int64)

    def down(values: np.ndarray) -> np.ndarray:
        return np.floor(scale * values + noise).astype(np.int64)

    durations, times, limit = up(distances), None, None
    lengths = np.round(scale * distances).astype(np.int64)
    if instance.distance_limit is not None:
        longest = distances.max() * (instance.size + 1)
        limit, lengths = int(down(np.array(min(instance.distance_limit, longest)))), up(distances)
        # Rounding up must not put a customer out of reach.
        reach = limit if instance.open_routes else limit // 2
        lengths[0] = lengths[:, 0] = np.minimum(lengths[0], np.maximum(reach, down(distances[0])))
    if instance.time_windows is not None:
        opens, closes = up(windows[:, 0]), down(windows[:, 1])
        # A window narrower than one unit opens early, so its service is made longer.
        longer = np.maximum(opens - closes, 0)
        spans = np.stack([opens - longer, closes], axis=1)
        times = IntegerTimes(durations, up(services) + longer, spans)
    if instance.open_routes:
        lengths[:, 0] = durations[:, 0] = 0
    forbidden = None
    if instance.pickups is not None:
        forbidden = (instance.pickups[:, None] > 0) & (instance.pickups == 0)
        forbidden[:, 0] = False
    return IntegerRules(lengths, times, limit, forbidden)


def _bounded_times(
    instance: RoutingWithRules, longest_edge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The services [node] and the windows [node, 2], none of which closes needlessly late."""
    services, windows = instance.service_times, instance.time_windows
    if services is None or windows is None:
        services, windows = np.zeros(instance.size), np.tile([0, np.inf], (instance.size, 1))
    # No route ends later than this.
    horizon = np.ceil(windows[:, 0].max() + services.sum() + (longest_edge + 1) * instance.size)
    windows = np.minimum(windows, horizon)
    if instance.open_routes:
        windows[0, 1] = horizon
    return services, windows
