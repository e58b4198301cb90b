"""Routing rollouts in plain torch, on any device. This is also the decoder's definition."""

import time
from typing import cast

import torch
import torch.nn.functional as F
from torch import Tensor

from ..sampling.decoding import Observation, decode
from ..sampling.gradients import detached, pass_back, rows
from ..sampling.sampler import Adaptation, LossWeights, Plan, Rollouts, apply_layer
from .batch import RoutingBatch
from .decoder import LOGIT_CLIP, Decoder
from .env import RoutingTensors, TspEnv, VariantEnv, padded_size


class TorchEngine:
    """Rollouts on a batch. `lanes` counts those of all its instances."""

    def __init__(
        self, batch: RoutingBatch, lanes: int, device: torch.device, has_prior: bool, compiled: bool
    ) -> None:
        self.device, self.has_prior, self.compiled = device, has_prior, compiled
        self.has_depot = batch.has_depot
        self.instances = RoutingTensors.of(batch, lanes, self.device)
        self.cost_units = batch.cost_units.repeat(lanes // len(batch.cost_units))

    def rollout(
        self,
        decoder: Decoder,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None,
        deadline: float,
    ) -> Rollouts:
        """`Sampler.rollout`, for a decoder that the adaptation is already part of."""
        padded = _padded(decoder)
        leaves = Decoder(*detached(padded))
        actor = PomoActor(self, leaves, added_layers=int(adaptation.layer is not None))
        rolled = decode(actor, adaptation, plan, loss_weights, deadline, self.compiled)
        if time.perf_counter() < deadline:
            pass_back(padded, [leaf.grad for leaf in leaves])
        return rolled


class PomoActor:
    """An `Actor` with logits 10 * tanh(layers(glimpse) · keys + bias[last]) + mask.

    The glimpse is multi-head attention over the allowed nodes. Unless that is trained, it is
    part of the observation, and so is computed once.
    """

    graph_bytes = 0

    def __init__(self, engine: TorchEngine, decoder: Decoder, added_layers: int) -> None:
        self.engine, self.decoder = engine, decoder
        self.device, self.cost_units = engine.device, engine.cost_units
        self.heads, self.trains_attention = len(decoder.slopes), decoder.values.requires_grad
        _, nodes, width = decoder.keys.shape
        self.floats = max(width, nodes * (self.heads if self.trains_attention else 1))
        self.own_layers = decoder.layers.shape[1] - added_layers
        self.reads_shares = decoder.context_skips.shape[1] > decoder.context_queries.shape[1]

    def reset(self, rollouts: int) -> TspEnv:
        """An env with this number of empty `rollouts` in each lane."""
        return self.engine.instances.new_env(rollouts)

    def observe(self, env: TspEnv, action_mask: Tensor) -> Observation:
        """The mask, the last node, and the glimpse or else the context that it needs."""
        shares = (cast(VariantEnv, env).shares,) if self.reads_shares else ()
        state = action_mask, env.last, env.context, *shares
        if self.trains_attention:
            return state
        with torch.no_grad():
            return action_mask, env.last, self._glimpse(*state)

    def logits(self, observation: Observation) -> Tensor:
        """[lane, rollout, padded node], with the mask added."""
        mask, last, glimpse = observation[:3]
        if self.trains_attention:
            glimpse = self._glimpse(*observation)
        for layer in range(self.own_layers, self.decoder.layers.shape[1]):
            glimpse = apply_layer(glimpse, self.decoder.layers[:, layer])
        scores = rows(self.decoder.bias, last).baddbmm_(glimpse, self.decoder.keys.mT)
        return torch.add(mask, scores.tanh_(), alpha=LOGIT_CLIP)

    def _glimpse(
        self, mask: Tensor, last: Tensor, context: Tensor, shares: Tensor | None = None
    ) -> Tensor:
        """[lane, rollout, width], after the policy's own layers."""
        decoder = self.decoder

        def in_context(of_last: Tensor, of_context: Tensor) -> Tensor:
            if self.engine.has_depot:
                return rows(of_last, last).addcmul_(context[..., None], of_context[:, :1])
            return rows(of_last, last).add_(rows(of_context, context))

        if not self.heads:
            return mask[..., :0]
        bias = mask[:, None]
        if self.engine.has_prior:
            distances = rows(decoder.prior_distances, last)[:, None]
            bias = torch.addcmul(bias, decoder.slopes[:, None, None], distances, value=-1)
        glimpse = self._attend(in_context(decoder.last_queries, decoder.context_queries), bias)
        if self.own_layers:
            glimpse = glimpse + in_context(decoder.last_skips, decoder.context_skips)
        if shares is not None:
            glimpse = glimpse + shares @ decoder.context_skips[:, 1:]
        for layer in range(self.own_layers):
            glimpse = apply_layer(glimpse, decoder.layers[:, layer])
        return glimpse

    def _attend(self, queries: Tensor, bias: Tensor) -> Tensor:
        queries, keys, values = (
            tensor.unflatten(2, (self.heads, -1)).transpose(1, 2)
            for tensor in (queries, self.decoder.glimpse_keys, self.decoder.values)
        )
        if torch.is_grad_enabled():
            # The fused backward pass is slow on a CPU, and differs from run to run on a GPU.
            mixed = (queries @ keys.mT + bias).softmax(3) @ values
        else:
            mixed = F.scaled_dot_product_attention(queries, keys, values, bias, scale=1.0)
        return mixed.transpose(1, 2).flatten(2)


def _padded(decoder: Decoder) -> Decoder:
    """With zeros for the nodes that pad the action mask."""
    nodes = decoder.keys.shape[1]
    extra = padded_size(nodes) - nodes
    return decoder._replace(
        glimpse_keys=F.pad(decoder.glimpse_keys, (0, 0, 0, extra)),
        values=F.pad(decoder.values, (0, 0, 0, extra)),
        keys=F.pad(decoder.keys, (0, 0, 0, extra)),
        prior_distances=F.pad(decoder.prior_distances, (0, extra)),
        bias=F.pad(decoder.bias, (0, extra)),
    )
