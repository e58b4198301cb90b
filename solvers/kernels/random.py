"""Random numbers as a function of a rollout's seed and step, so no order of work changes them."""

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
