"""Random points as Uchoa et al. (2017) place them for the X instances: uniform, or in clusters."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..base import Instance
from ..distribution import Distribution, within_limit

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
    problem: str, name: str, make: Callable[[str, int, np.random.RandomState], Instance]
) -> Distribution | None:
    """The set of a `name` such as cvrp500-x; or such as cvrp-x, whose sizes vary as X's do.

    `make` gives an instance with a name and a size.
    """
    if not (match := re.fullmatch(rf"{problem}([1-9][0-9]{{0,11}})?-x", name)):
        return None
    size = within_limit(name, int(match[1] or 0))

    def draw(state: np.random.RandomState, count: int, keep: int) -> Sequence[Instance]:
        def any_size() -> int:
            return round(_SMALLEST * (_LARGEST / _SMALLEST) ** state.uniform())

        return [make(str(index), size or any_size(), state) for index in range(keep)]

    return Distribution(problem, draw, test_seed=1234, count=100)
