"""The nodes as points: scaled for a network, and indexed for finding neighbours."""

from collections.abc import Sequence

import numpy as np

# More coincident points than this are told apart by an extra coordinate.
_CROWD = 31


def unit_square(points: np.ndarray, sides: Sequence[float] = (1.0,)) -> np.ndarray:
    """The `points` [node, 2] in the unit square, where the networks were trained.

    Points that span most of the square from 0 to one of `sides` keep their place in that square,
    as in training. Any others are moved and scaled to fill the unit square.
    """
    extent = np.ptp(points, axis=0).max()
    for side in sides:
        if points.min() >= 0 and points.max() <= side and extent > side / 2:
            return points / side
    return (points - points.min(0)) / (extent or 1.0)


def cost_unit(points: np.ndarray, distances: np.ndarray, origin: int = 0) -> float:
    """The distance that is 1 between the scaled `points`, under any metric and rounding.

    It is the ratio of the summed `distances` from the node `origin` to those in the plane.
    """
    planar, true = np.linalg.norm(points - points[origin], axis=1).sum(), distances[origin].sum()
    return float(true / planar) if true and planar else 1.0


def spread_crowds(points: np.ndarray) -> np.ndarray:
    """The `points` [node, 2] for a k-d tree, with a third coordinate if many coincide.

    A tree searches coincident points one by one, and gives all of them the same neighbours.
    """
    _, places, counts = np.unique(points @ [1, 1j], return_inverse=True, return_counts=True)
    if counts.max() <= _CROWD:
        return points
    ranks = places.argsort(kind="stable").argsort() - (counts.cumsum() - counts)[places]
    step = 1e-12 * (np.ptp(points, axis=0).max() or 1.0)
    return np.column_stack([points, step * ranks])
