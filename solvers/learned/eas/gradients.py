"""Handing gradients that an engine has gathered back to autograd."""

from collections.abc import Sequence

import torch
from torch import Tensor


def detached(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Leaves that gather the steps' gradients, so the graph behind them is walked only once."""
    return [tensor.detach().requires_grad_(tensor.requires_grad) for tensor in tensors]


def pass_back(tensors: Sequence[Tensor], gradients: Sequence[Tensor | None]) -> None:
    """Propagate each gradient back from its tensor, where both exist and one is required."""
    pairs = [
        (tensor, gradient)
        for tensor, gradient in zip(tensors, gradients, strict=True)
        if tensor.requires_grad and gradient is not None
    ]
    if pairs:
        roots, upstream = zip(*pairs, strict=True)
        torch.autograd.backward(roots, upstream)
