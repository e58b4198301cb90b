"""One stream of random numbers, kept in an array so that it goes on from call to call."""

import numpy as np

from ...kernels.jit import inlined
from ...kernels.random import uniform


def new_stream(seed: int) -> np.ndarray:
    """The seed, and the count of numbers drawn."""
    return np.array([seed % 2**64, 0], np.uint64)


@inlined
def draw(stream: np.ndarray) -> float:
    """The next number, uniform in [0, 1)."""
    stream[1] += np.uint64(1)
    return np.float64(uniform(stream[0], np.int64(stream[1])))  # type: ignore[arg-type]


@inlined
def draw_below(stream: np.ndarray, count: float) -> int:
    """The whole part of a number that is uniform in [0, count)."""
    return int(draw(stream) * count)
