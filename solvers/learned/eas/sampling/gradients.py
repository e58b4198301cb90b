"""Helpers for the engines' backward passes."""

from collections.abc import Sequence
from typing import Protocol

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


def rows(table: Tensor, index: Tensor) -> Tensor:
    """table[lane, index[lane, rollout]], with a gradient that is the same in every run."""
    if table.requires_grad and torch.is_grad_enabled() and table.device.type != "cpu":
        return _RowsInFixedOrder.apply(table, index)
    return table.gather(1, index[..., None].expand(-1, -1, table.shape[2]))


class _Lookup(Protocol):
    """What autograd keeps of a call for its backward pass."""

    index: Tensor
    count: int


class _RowsInFixedOrder(torch.autograd.Function):
    """On a GPU, `gather`'s gradient adds up rows in whichever order its threads arrive.

    This one multiplies by a one-hot matrix instead.
    """

    @staticmethod
    def forward(context: _Lookup, table: Tensor, index: Tensor) -> Tensor:
        context.index, context.count = index, table.shape[1]
        return rows(table, index)

    @staticmethod
    def backward(context: _Lookup, gradient: Tensor) -> tuple[Tensor, None]:
        one_hot = gradient.new_zeros(*context.index.shape, context.count)
        return one_hot.scatter_(2, context.index[..., None], 1.0).mT @ gradient, None
