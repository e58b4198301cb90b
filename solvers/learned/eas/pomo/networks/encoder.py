"""One layer of POMO's attention encoder."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class InstanceNorm(nn.Module):
    """Normalises each feature over an instance's nodes. Unlike torch's, it takes a single node."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.weight, self.bias = nn.Parameter(torch.ones(width)), nn.Parameter(torch.zeros(width))

    def forward(self, nodes: Tensor) -> Tensor:
        """Nodes [lane, node, width], normalised."""
        centred = nodes - nodes.mean(-2, keepdim=True)
        scale = self.weight * torch.rsqrt(centred.square().mean(-2, keepdim=True) + 1e-5)
        return torch.addcmul(self.bias, centred, scale)


class BatchNorm(nn.BatchNorm1d):
    """Batch norm on [lane, node, width], over lanes and nodes together."""

    def forward(self, nodes: Tensor) -> Tensor:
        """The nodes, normalised: in evaluation mode by the running statistics."""
        return super().forward(nodes.flatten(0, 1)).view_as(nodes)


class GraphNorm(nn.Module):
    """Normalises over all of an instance's nodes and features, with no weights: rl4co's "layer"."""

    def __init__(self, width: int) -> None:
        super().__init__()

    def forward(self, nodes: Tensor) -> Tensor:
        """Nodes [lane, node, width], normalised."""
        variance, mean = torch.var_mean(nodes, (1, 2), keepdim=True)
        return (nodes - mean) * torch.rsqrt(variance + 1e-5)


NORMS = {"batch": BatchNorm, "instance": InstanceNorm, "graph": GraphNorm, "layer": nn.LayerNorm}


class EncoderLayer(nn.Module):
    """Self-attention and a feed-forward block, each with a residual sum and a norm."""

    def __init__(self, width: int, heads: int, hidden: int, norm: str, biased: bool) -> None:
        super().__init__()
        self.heads, self.norm_first = heads, norm == "layer"
        self.qkv = nn.Linear(width, 3 * width, bias=biased)
        self.combine = nn.Linear(width, width)
        self.expand, self.contract = nn.Linear(width, hidden), nn.Linear(hidden, width)
        self.norm1, self.norm2 = NORMS[norm](width), NORMS[norm](width)

    def forward(self, nodes: Tensor, bias: Tensor | None) -> Tensor:
        """Nodes are [lane, node, width]; the attention bias is [lane * head, node, node]."""
        if self.norm_first:
            nodes = nodes + self._attend(self.norm1(nodes), bias)
            return nodes + self._feed_forward(self.norm2(nodes))
        nodes = self.norm1(nodes + self._attend(nodes, bias))
        return self.norm2(nodes + self._feed_forward(nodes))

    def _feed_forward(self, nodes: Tensor) -> Tensor:
        return self.contract(F.relu(self.expand(nodes)))

    def _attend(self, nodes: Tensor, bias: Tensor | None) -> Tensor:
        # Spelled out, since the backward pass of torch's fused attention is slow on a CPU.
        projected = self.qkv(nodes).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        queries, keys, values = projected.flatten(1, 2).unbind()
        scale = 1 / math.sqrt(queries.shape[2])
        if bias is None:
            scores = (queries * scale) @ keys.mT
        else:
            scores = torch.baddbmm(bias, queries * scale, keys.mT)
        mixed = (scores.softmax(2) @ values).unflatten(0, (-1, self.heads))
        return self.combine(mixed.transpose(1, 2).flatten(2))
