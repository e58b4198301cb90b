"""Random numbers as a function of a seed and a count, so that no order of work changes them."""

import numpy as np

from .aliases import float32
from .jit import inlined


@inlined
def uniform(seed: np.uint64, step: int) -> float:
    """Output `step` of SplitMix64 (Steele, Lea and Flood, 2014), scaled into [0, 1)."""
    bits = seed + np.uint64(step + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float32(np.int32(bits >> np.uint64(40))) * float32(2.0**-24)


def new_stream(seed: int) -> np.ndarray:
    """The seed and the count of draws, in an array so that kernels go on from call to call."""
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
