"""An instance's nodes in the unit square, where the networks were trained."""

from collections.abc import Sequence

import numpy as np

from ...datasets.problems.routing.nodes import Routing


def unit_square(instance: Routing, sides: Sequence[float] = (1.0,)) -> np.ndarray:
    """The nodes as float64 [node, 2] points in the unit square.

    Points that span most of the square from 0 to one of `sides` keep their place in that square,
    as in training. Any others are moved and scaled to fill the unit square.
    """
    points = instance.plane()
    assert points is not None
    extent = np.ptp(points, axis=0).max()
    for side in sides:
        if points.min() >= 0 and points.max() <= side and extent > side / 2:
            return points / side
    return (points - points.min(0)) / (extent or 1.0)
