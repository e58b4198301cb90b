"""The order of features in the fused kernels, which see eight attention heads to a vector.

Heads come in groups of eight slots, and feature f of a group's block belongs to slot f % 8.
One vector of eight attention weights, repeated, then multiplies a whole block of 64 values.
Fewer than eight heads each take several slots; what is left over is zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor


class Slots(NamedTuple):
    """Indices into an axis that has one zero appended."""

    heads: Tensor  # [group * 8]
    queries: Tensor  # [group * head size * 8]: each slot holds its whole head
    values: Tensor  # [group * block * 64]: each feature stands once


@cache
def slots_for(width: int, heads: int) -> Slots:
    """The slot order of a decoder with this `width` and number of `heads`."""
    if heads == 0:
        return Slots(*torch.zeros(3, 0, dtype=torch.long))
    size, shares = width // heads, max(1, 8 // heads)
    slot = np.arange(-(-heads // 8) * 8).reshape(-1, 1, 8)
    head, share = slot // shares, slot % shares

    def index(within_head: np.ndarray) -> Tensor:
        exists = (head < heads) & (within_head < size)
        return torch.from_numpy(np.where(exists, head * size + within_head, width).ravel())

    query_rows = np.arange(size + size % 2)[:, None]
    value_rows = np.arange(-(-size // (8 * shares)) * 8)[:, None]
    return Slots(
        heads=torch.from_numpy(np.minimum(head, heads).ravel()),
        queries=index(query_rows),
        values=index(value_rows * shares + share),
    )


def _is_transposition(index: Tensor) -> bool:
    """True of the usual widths, and much faster to apply and differentiate than an index."""
    return len(index) > 0 and torch.equal(index, torch.arange(len(index)).view(8, -1).T.flatten())


def arrange(tensor: Tensor, index: Tensor) -> Tensor:
    """The last axis in slot order."""
    if tensor.shape[-1] == len(index) and _is_transposition(index):
        return tensor.unflatten(-1, (8, -1)).mT.flatten(-2)
    return F.pad(tensor, (0, 1)).index_select(-1, index)


def arrange_layers(layers: Tensor, index: Tensor) -> Tensor:
    """Layers [..., width + 1, width] with inputs and outputs in slot order."""
    width = layers.shape[-1]
    rows = torch.cat([index + (index == width), index.new_tensor([width])])
    return F.pad(arrange(layers, index), (0, 0, 0, 1)).index_select(-2, rows)
