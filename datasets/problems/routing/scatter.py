"""Generated routing sets: in the unit square, or placed as Uchoa et al. (2017) place X's points."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..base import Instance
from ..distribution import SIZE, Distribution, within_limit

# Coordinates are whole numbers from 0 to this.
SIDE = 1000
_CLUSTER_RADIUS = 40
# The sizes of the X instances.
_SMALLEST, _LARGEST = 100, 1000


def uniform_points(state: np.random.RandomState, count: int) -> np.ndarray:
    """`count` uniform points [point, 2] from the random `state`."""
    return state.randint(0, SIDE + 1, size=(count, 2))


def scattered_points(
    state: np.random.RandomState, count: int, clustered_share: float, cluster_seeds: int
) -> np.ndarray:
    """`count` points [point, 2], of which the `clustered_share` lies around the `cluster_seeds`."""
    wanted = round(count * clustered_share)
    clustered = seeds = uniform_points(state, cluster_seeds)
    while len(clustered) < wanted:
        candidates = uniform_points(state, 1024)
        distances = np.linalg.norm(candidates[:, None] - seeds, axis=2)
        accepted = state.uniform(size=1024) < np.exp(-distances / _CLUSTER_RADIUS).sum(1)
        clustered = np.vstack([clustered, candidates[accepted]])
    return np.vstack([clustered[:wanted], uniform_points(state, count - wanted)])


def random_clustering(state: np.random.RandomState) -> tuple[float, int]:
    """A clustered share and a number of seeds, drawn as for the X instances."""
    return state.randint(3) / 2, state.randint(3, 9)


def x_style_set(
    cls: type[Instance], name: str, fields: Callable[[int, np.random.RandomState], dict[str, Any]]
) -> Distribution | None:
    """The set of a `name` such as cvrp500-x; or such as cvrp-x, whose sizes vary as X's do.

    `fields` draws the fields of an instance of `cls` with a given size.
    """
    if not (match := re.fullmatch(f"{cls.problem}{SIZE}?-x", name)):
        return None
    fixed = within_limit(name, int(match[1] or 0))

    def draw(state: np.random.RandomState, count: int) -> Iterator[Instance]:
        for index in range(count):
            size = fixed or round(_SMALLEST * (_LARGEST / _SMALLEST) ** state.uniform())
            yield cls(name=str(index), **fields(size, state))

    return Distribution(cls.problem, draw, count=100)


def uniform_set(
    problem: str, name: str, draw: Callable[[int, np.random.RandomState, int], Iterator[Instance]]
) -> Distribution | None:
    """The paper's set of this `name`, such as tsp100. `draw` is also given the size."""
    if not (match := re.fullmatch(problem + SIZE, name)):
        return None
    size = within_limit(name, int(match[1]))
    seed, count = (1234, 10_000) if size <= 100 else (1235, 1_000)
    return Distribution(problem, partial(draw, size), seed, count)
