"""The route rule as solvers apply it: two stretches of a route are joined in constant time.

This follows PyVRP's load and duration segments. The functions work on numbers and on arrays alike,
and `compiled.py` compiles these same ones for the kernels.
"""

from typing import Any, NamedTuple

import numpy as np

# A number, or an array of them.
Number = Any


class Segment(NamedTuple):
    """Consecutive stops of a route. Times count from the opening of the depot."""

    deliveries: Number
    pickups: Number
    length: Number
    # Travel and service, without waiting.
    duration: Number
    # The earliest end of the last service, and the latest arrival at the first stop.
    ready: Number
    latest: Number
    # Above zero if a window is missed, or a delivery follows a pickup.
    faults: Number


def join(first: Segment, leg: Number, second: Segment) -> Segment:
    """The segment that drives `first`, then a `leg` of this length, and then `second`."""
    fault = (first.ready + leg > second.latest) | (first.pickups * second.deliveries > 0)
    return Segment(
        first.deliveries + second.deliveries,
        first.pickups + second.pickups,
        first.length + leg + second.length,
        first.duration + leg + second.duration,
        np.maximum(first.ready + leg + second.duration, second.ready),
        np.minimum(first.latest, second.latest - leg - first.duration),
        first.faults + second.faults + fault,
    )


def feasible(route: Segment, capacity: Number, longest: Number) -> Number:
    """Whether a `route` from the depot to the depot keeps every rule."""
    fits = (route.deliveries <= capacity) & (route.pickups <= capacity)
    return fits & (route.length <= longest) & (route.faults == 0)
