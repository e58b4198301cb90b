"""The little of an instance that a picture of its solutions needs, as plain data."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ..datasets import Instance, JobShop
from ..datasets.routing import Routing

_MAX_EMBEDDED_NODES = 600


class Drawing(TypedDict, total=False):
    """A job shop's `jobs`, or the `points` [node, 2] of any other instance."""

    jobs: Sequence[Sequence[tuple[int, int]]]
    points: list[list[float]]


def drawing_of(instance: Instance) -> Drawing | None:
    """What is needed to draw solutions of `instance`; None for a large matrix with no points."""
    if isinstance(instance, JobShop):
        return {"jobs": instance.jobs}
    assert isinstance(instance, Routing)
    points = instance.plane()
    if points is None and instance.size <= _MAX_EMBEDDED_NODES:
        points = _embedded(instance.distances())
    elif points is None and instance.coordinates is not None:
        points = instance.coordinates[:, :2]
    return None if points is None else {"points": points.tolist()}


def _embedded(distances: np.ndarray) -> np.ndarray:
    """Points whose distances resemble these, by classical multidimensional scaling."""
    squares = distances**2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    axes = (vectors * np.sqrt(values.clip(min=0)))[:, ::-1]
    return np.pad(axes, ((0, 0), (0, 1)))[:, :2]
