"""Tensor helpers for a network on any device. The walks themselves stay on the host."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from .walk import Walk

# The logit of a move that is not allowed. It is finite so that a row of them gives no NaN.
FORBIDDEN = -1e9


@contextmanager
def reproducible_inference() -> Iterator[None]:
    """No gradients, one thread, and no TensorFloat-32 in a GPU's LSTMs.

    One rounding that differs can change a move, and with it the whole rest of a walk.
    """
    # Not `cudnn.rnn.fp32_precision`: in torch 2.9 and 2.10 a GPU's first LSTM imports a module
    # that takes the name `cudnn.rnn`.
    threads, allowed = torch.get_num_threads(), torch.backends.cudnn.allow_tf32
    torch.set_num_threads(1)
    torch.backends.cudnn.allow_tf32 = False
    try:
        with torch.no_grad():
            yield
    finally:
        torch.set_num_threads(threads)
        torch.backends.cudnn.allow_tf32 = allowed


def stacked(arrays: Iterable[np.ndarray], device: torch.device) -> Tensor:
    """[walk, ...] on the device, from one array for each walk."""
    return torch.from_numpy(np.stack(list(arrays))).to(device)


def uniform_draws(walks: Sequence[Walk], count: int, device: torch.device) -> Tensor:
    """[walk, count] in [0, 1), from each walk's own generator, so that no batch changes them."""
    return stacked((walk.generator.random(count) for walk in walks), device)


def sample(logits: Tensor, draws: Tensor) -> Tensor:
    """[walk, draw]: indices from the softmax of logits [walk, choice], by inverting its sum."""
    sums = logits.softmax(1).cumsum(1, dtype=torch.float64)
    return torch.searchsorted(sums, draws * sums[:, -1:], right=True)


def rows_at(values: Tensor, positions: Tensor) -> Tensor:
    """[walk, ..., feature]: the rows of values [walk, position, feature] at [walk, ...]."""
    walks, size, features = values.shape
    starts = torch.arange(0, walks * size, size, device=values.device)
    rows = (positions.flatten(1) + starts[:, None]).flatten()
    return values.reshape(-1, features).index_select(0, rows).view(*positions.shape, features)
