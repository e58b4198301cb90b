"""An instance with time windows in the whole numbers that PyVRP and OR-Tools need."""

from typing import NamedTuple

import numpy as np

from ....datasets import CVRPTW
from .common import distance_matrix

# Times that are not whole tenths are scaled until the longest edge is this.
_LONGEST_EDGE = 10**5


class IntegerTimes(NamedTuple):
    """All int64, in one unit. Routes that are on time here are on time in the instance."""

    distances: np.ndarray  # [node, node]
    durations: np.ndarray  # [node, node]
    services: np.ndarray  # [node]
    windows: np.ndarray  # [node, 2]


def integer_times(instance: CVRPTW) -> IntegerTimes:
    """The distances and times of `instance`: exact in tenths if they can be, as under DIMACS."""
    distances, services, windows = (
        distance_matrix(instance),
        instance.service_times,
        instance.time_windows,
    )
    # No route ends later than this, however late a window closes.
    horizon = windows[:, 0].max() + services.sum() + (distances.max() + 1) * instance.size
    windows = np.minimum(windows, np.ceil(horizon))
    scale = 10.0
    if not all(
        np.allclose(10 * x, np.round(10 * x), 0, 1e-6) for x in (distances, services, windows)
    ):
        scale = min(_LONGEST_EDGE / (distances.max() or 1), 1e12 / horizon)

    def up(times: np.ndarray) -> np.ndarray:
        return np.ceil(scale * times - 1e-6).astype(np.int64)

    closes = np.floor(scale * windows[:, 1] + 1e-6).astype(np.int64)
    whole_windows = np.stack([np.minimum(up(windows[:, 0]), closes), closes], axis=1)
    lengths = np.round(scale * distances).astype(np.int64)
    # A window narrower than one unit opens early, so its service is made longer.
    longer = up(windows[:, 0]) - whole_windows[:, 0]
    return IntegerTimes(lengths, up(distances), up(services) + longer, whole_windows)
