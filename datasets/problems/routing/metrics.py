"""TSPLIB's distance functions, on arrays of points that broadcast against each other.

A solver's own interpreter runs this file too, so it keeps to Python 3.9 and numpy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Metric(NamedTuple):
    """A distance: the `dimensions` of its points, its `exact` value, and its `rounding`."""

    dimensions: int
    exact: Callable[[np.ndarray, np.ndarray], np.ndarray]
    rounding: Callable[[np.ndarray], np.ndarray]


def _half_up(values: np.ndarray) -> np.ndarray:
    # numpy.rint would send halves to the even neighbour.
    return np.floor(values + 0.5)


def _offsets(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    return [np.abs(a[..., axis] - b[..., axis]) for axis in range(a.shape[-1])]


def _squared(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(sum(offset * offset for offset in _offsets(a, b)))


def _euclidean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt(_squared(a, b))


def _manhattan(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(sum(_offsets(a, b)))


def _maximum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.max(_offsets(a, b), axis=0)


def geo_degrees(points: np.ndarray) -> np.ndarray:
    """`points` in decimal degrees, from TSPLIB's DDD.MM."""
    degrees = np.trunc(points)
    return degrees + 5.0 * (points - degrees) / 3.0


def _geographic(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # The published optima depend on this short value of pi.
    a, b = 3.141592 * geo_degrees(a) / 180.0, 3.141592 * geo_degrees(b) / 180.0
    longitude = np.cos(a[..., 1] - b[..., 1])
    apart, together = np.cos(a[..., 0] - b[..., 0]), np.cos(a[..., 0] + b[..., 0])
    cosine = 0.5 * ((1.0 + longitude) * apart - (1.0 - longitude) * together)
    return 6378.388 * np.arccos(np.clip(cosine, -1.0, 1.0))


def _haversine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = np.radians(a), np.radians(b)
    north, east = (np.sin(offset / 2) ** 2 for offset in _offsets(a, b))
    chord = np.sqrt(north + np.cos(a[..., 0]) * np.cos(b[..., 0]) * east)
    return 2 * 6371.0088 * np.arcsin(np.minimum(chord, 1.0))


def _diffractometer(*speeds: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    def slowest_motor(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        angles = _offsets(a, b)
        angles[0] = np.minimum(angles[0], np.abs(angles[0] - 360.0))
        return 100.0 * np.max([angles[axis] / speeds[axis] for axis in range(3)], axis=0)

    return slowest_motor


METRICS = {
    "EUC_2D": Metric(2, _euclidean, _half_up),
    "EUC_3D": Metric(3, _euclidean, _half_up),
    "MAN_2D": Metric(2, _manhattan, _half_up),
    "MAN_3D": Metric(3, _manhattan, _half_up),
    "MAX_2D": Metric(2, _maximum, _half_up),
    "MAX_3D": Metric(3, _maximum, _half_up),
    "CEIL_2D": Metric(2, _euclidean, np.ceil),
    "ATT": Metric(2, lambda a, b: np.sqrt(_squared(a, b) / 10.0), np.ceil),
    "GEO": Metric(2, _geographic, lambda values: np.floor(values + 1.0)),
    "XRAY1": Metric(3, _diffractometer(1.0, 1.0, 1.0), _half_up),
    "XRAY2": Metric(3, _diffractometer(1.25, 1.5, 1.15), _half_up),
    # The rest are not TSPLIB's. This one is LKH's.
    "FLOOR_2D": Metric(2, _euclidean, np.floor),
    # The DIMACS challenge cuts distances to one decimal.
    "DIMACS": Metric(2, _euclidean, lambda values: np.floor(10 * values + 1e-9) / 10),
    # Kilometres between latitudes and longitudes in decimal degrees.
    "HAVERSINE": Metric(2, _haversine, _half_up),
}
