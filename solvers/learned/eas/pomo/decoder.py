"""POMO's decoder as a set of tensors, and its plain definition in torch."""

import math
from abc import abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from ...network import Network
from ..rollouts import apply_layer

LOGIT_CLIP = 10.0


class Decoder(NamedTuple):
    """All that decoding needs. The context is the first node (TSP) or the load left (CVRP)."""

    last_queries: Tensor  # [lane, node, width], already divided by sqrt(head size)
    context_queries: Tensor  # [lane, node or 1, width], likewise
    glimpse_keys: Tensor  # [lane, node, width]
    slopes: Tensor  # [head]: attention scores lose slope * prior distance
    prior_distances: Tensor  # [lane, node, node]
    values: Tensor  # [lane, node, width]
    last_skips: Tensor  # [lane, node, width], added to the glimpse
    context_skips: Tensor  # [lane, node or 1, width], likewise
    layers: Tensor  # [lane, layer, 2, width + 1, width]
    keys: Tensor  # [lane, node, width], of the single head
    bias: Tensor  # [lane, node, node], added before the tanh


class RoutingPolicy(Network):
    """A network that turns routing instances into a `Decoder`."""

    # Of the embeddings.
    width: int

    @abstractmethod
    def encode(self, points: Tensor, demands: Tensor) -> Decoder:
        """From points [lane, node, 2] in the unit square and demands / capacity [lane, node]."""

    def fold(self, decoder: Decoder) -> Decoder:
        """An encoded decoder, whose keys are still the embeddings, made ready for decoding."""
        return decoder


class DecoderState(NamedTuple):
    """Where each [lane, rollout] stands."""

    last: Tensor
    context: Tensor  # the row of the context tensors
    factor: Tensor  # what that row is multiplied by
    allowed: Tensor  # bool [lane, rollout, node]


def rows(table: Tensor, index: Tensor) -> Tensor:
    """table[lane, index[lane, rollout]]."""
    return table.gather(1, index[..., None].expand(-1, -1, table.shape[2]))


def move_logits(decoder: Decoder, state: DecoderState) -> Tensor:
    """Logits [lane, rollout, node] of the next move, minus infinity where it is not allowed."""

    def by_head(x: Tensor) -> Tensor:
        return x.unflatten(2, (len(decoder.slopes), -1)).transpose(1, 2)

    def in_context(of_last: Tensor, of_context: Tensor) -> Tensor:
        return rows(of_last, state.last) + state.factor[..., None] * rows(of_context, state.context)

    mask = torch.where(state.allowed, 0.0, -math.inf)
    glimpse = in_context(decoder.last_skips, decoder.context_skips)
    if len(decoder.slopes):
        queries = by_head(in_context(decoder.last_queries, decoder.context_queries))
        prior = decoder.slopes[:, None, None] * rows(decoder.prior_distances, state.last)[:, None]
        scores = queries @ by_head(decoder.glimpse_keys).mT - prior + mask[:, None]
        glimpse = glimpse + (scores.softmax(3) @ by_head(decoder.values)).transpose(1, 2).flatten(2)
    for layer in decoder.layers.unbind(1):
        glimpse = apply_layer(glimpse, layer)
    return (
        LOGIT_CLIP * torch.tanh(glimpse @ decoder.keys.mT + rows(decoder.bias, state.last)) + mask
    )
