"""A part of a solution, as a small instance of its own."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .....datasets import Solution
from .....datasets.problems.routing.nodes import Routing

# Every solution of a part begins with these nodes.
OPENING = (0, 1)
# Places tried for each part of a cut, since some overlap the parts before.
TRIES = 4


class Part(NamedTuple):
    """The instance has the whole instance's distances, and the positions that the policy sees."""

    instance: Routing
    # [node]: the number that each has in the whole instance.
    nodes: np.ndarray
    # [step]: the present solution in the part's own nodes. The CVRP's has 0 around every route.
    visits: np.ndarray
    # [edge, 2]: edges that every solution must have, since they stand for paths outside the part.
    fixed: np.ndarray


class Whole(Protocol):
    """A solution of the whole instance."""

    def cut(self, size: int, count: int, generator: np.random.Generator) -> list[Part]:
        """From 1 to `count` disjoint parts at random places, each of `size` cities or customers."""

    def put(self, part: Part, visits: np.ndarray) -> bool:
        """Replace a part of the last cut by another solution of it, if that is still feasible."""

    def snapshot(self) -> Solution:
        """The solution as it is now. Later changes leave it alone."""


def turned(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Points [node, 2], mirrored and rotated at random, and scaled to fill the unit square."""
    angle, mirror = generator.uniform(0, 2 * math.pi), 1 - 2 * generator.integers(2)
    cos, sin = math.cos(angle), math.sin(angle)
    points = points @ np.array([[cos, sin], [-sin * mirror, cos * mirror]])
    points -= points.min(0)
    return points / (points.max() or 1.0)
