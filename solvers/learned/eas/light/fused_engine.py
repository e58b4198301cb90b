"""Rollouts on one part, and their gradient, from the compiled kernels."""

import time
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ....kernels.linear import aligned
from ..sampling.gradients import pass_back
from ..sampling.sampler import Rollouts
from .kernels.part import Part
from .kernels.rollout import Drawing, Weights, roll_out_each
from .kernels.state import State
from .network import LightNetwork

# Steps between two looks at the clock.
_SLICE_STEPS = 20_000

# Given weights [rollout], it adds the gradient of sum(weights * log-probability).
Backward = Callable[[np.ndarray], None]


def as_array(tensor: Tensor) -> np.ndarray:
    """A copy of `tensor` for the kernels, which starts on a cache line."""
    array = aligned(tensor.shape)
    array[:] = tensor.detach().cpu().numpy()
    return array


def roll_out_fused(
    network: LightNetwork,
    part: Part,
    embeddings: Tensor,
    drawing: Drawing,
    seeds: np.ndarray,
    rolled: Rollouts,
    deadline: float,
) -> Backward:
    """Fill the `rolled` arrays [rollout, ...] with a rollout for each of the `seeds`.

    It stops at the `deadline`, though never before the first rollout. For the gradient, it makes
    a rollout again from its seed, so that it keeps no step in memory.
    """
    tensors = embeddings, network.dynamic, network.output
    weights, state = Weights(*map(as_array, tensors)), State.allocate(part, network.config.width)
    count = max(1, _SLICE_STEPS // len(embeddings))

    def run(seeds: np.ndarray, into: Rollouts, slopes: np.ndarray, gradient: Weights) -> None:
        for first in range(0, len(seeds), count):
            some = slice(first, first + count)
            results = into.actions[some], into.costs[some], into.probabilities[some]
            roll_out_each(
                part, weights, state, drawing, seeds[some], results, slopes[some], gradient
            )
            if time.perf_counter() > deadline:
                return

    def backward(slopes: np.ndarray) -> None:
        gradient, rows = Weights(*(aligned(array.shape) for array in weights)), slopes.nonzero()
        wanted = (
            gradient if network.inputs.requires_grad else gradient._replace(dynamic=aligned((0, 0)))
        )
        scratch = Rollouts(*(array[rows] for array in rolled))
        run(seeds[rows], scratch, slopes[rows].astype(np.float32), wanted)
        pass_back(tensors, [torch.from_numpy(array).to(embeddings.device) for array in gradient])

    run(seeds, rolled, np.zeros(len(seeds), np.float32), weights)
    return backward
