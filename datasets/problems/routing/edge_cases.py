"""Placements of nodes on which routing solvers are known to fail."""

from typing import Any

import numpy as np


def layouts(random: np.random.Generator, size: int) -> dict[str, dict[str, Any]]:
    """The fields of a Routing, by the name of the case. Most have `size` nodes."""

    def points(count: int) -> np.ndarray:
        return random.random((count, 2))

    lengths = np.triu(random.integers(1, 100, (size, size)), 1)
    return {
        "plain": {"coordinates": points(15)},
        **{f"{count} nodes": {"coordinates": points(count)} for count in (1, 2, 3, 4)},
        "identical points": {"coordinates": np.ones((size, 2))},
        "repeated points": {"coordinates": points(3)[np.arange(size) % 3]},
        "points on a line": {"coordinates": points(size) * [1, 0]},
        "coordinates near 1e-6": {"coordinates": points(size) * 1e-6},
        "coordinates near 1e9": {"coordinates": (points(size) - 0.5) * 4e9, "rounded": True},
        "far from the origin": {"coordinates": points(size) + 1e9},
        "rounded to zero": {"coordinates": points(size) * 1e-6, "rounded": True},
        "geographic": {"coordinates": points(size).round(2) * 50, "metric": "GEO", "rounded": True},
        "explicit matrix": {"matrix": lengths + lengths.T},
    }
