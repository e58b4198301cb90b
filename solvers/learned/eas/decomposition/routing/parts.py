"""A part of a tour or of routes, as a small instance of its own."""

import math
from typing import NamedTuple

import numpy as np

from .....routing.arrays import RoutingArrays

# Every solution of a part begins with these nodes.
OPENING = (0, 1)
# Places tried for each part of a cut, since some overlap the parts before.
TRIES = 4


class Part(NamedTuple):
    """Its arrays have the whole instance's distances, and the points that the policy sees."""

    arrays: RoutingArrays
    # [node]: the number that each has in the whole instance.
    nodes: np.ndarray
    # [step]: the current solution in the part's own nodes, with 0 around every route.
    visits: np.ndarray
    # [edge, 2]: edges that every solution must have, since they stand for paths outside the part.
    fixed: np.ndarray


def randomly_rotated(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Points [node, 2], mirrored and rotated at random, and scaled to fill the unit square."""
    angle, mirror = generator.uniform(0, 2 * math.pi), 1 - 2 * generator.integers(2)
    cos, sin = math.cos(angle), math.sin(angle)
    points = points @ np.array([[cos, sin], [-sin * mirror, cos * mirror]])
    points -= points.min(0)
    return points / (points.max() or 1.0)
