"""The POMO network (Kwon et al., 2020), with the optional additions of our own weights."""

import math
from contextlib import nullcontext
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from .....routing.rule import has_depot
from ....network import NetworkConfig
from ..decoder import Decoder
from ..policy import RoutingPolicy
from ..rule_features import RuleInputs
from .encoder import EncoderLayer
from .features import Geometry, feature_count, geometry, head_slopes, node_features


@dataclass(frozen=True)
class PomoConfig(NetworkConfig):
    """The sizes and additions of a POMO network."""

    width: int = 128
    heads: int = 8
    encoder_heads: int = 8
    layers: int = 6
    hidden: int = 512
    # "layer" precedes each residual sum; the others of `encoder.NORMS` follow it.
    norm: str = "instance"
    # Whether the mean embedding enters the query, as in the original layout.
    graph_query: bool = False
    distance_prior: bool = False
    # The number of nearest neighbours that are input features, and get a bonus as the next move.
    neighbours: int = 0
    # Residual layers on the glimpse. With any, the last node and the context are added to it.
    decoder_layers: int = 0
    # What its training divided coordinates by.
    side: float = 1.0
    # As in rl4co: the single-head keys are a projection of the embeddings, and the projections of
    # the embeddings have biases.
    rl4co: bool = False


class Pomo(RoutingPolicy):
    """An attention encoder, and the projections that its decoder reads."""

    model = "pomo"
    config: PomoConfig

    def __init__(self, config: PomoConfig) -> None:
        super().__init__()
        self.config = config
        self.width = width = config.width
        self.side = config.side
        self.has_depot, self.has_prior = has_depot(config.problem), config.distance_prior

        def projection(inputs: int, outputs: int = width) -> nn.Linear:
            return nn.Linear(inputs, outputs, bias=False)

        inputs = feature_count(self.has_depot, config.distance_prior, config.neighbours)
        self.embed = nn.Linear(inputs, width)
        if self.has_depot:
            self.embed_depot = nn.Linear(2, width)
        self.layers = nn.ModuleList(
            EncoderLayer(width, config.encoder_heads, config.hidden, config.norm, config.rl4co)
            for _ in range(config.layers)
        )
        self.final_norm = nn.LayerNorm(width) if config.norm == "layer" else nn.Identity()

        context = 1 if self.has_depot else width
        self.query_last, self.query_context = projection(width), projection(context)
        self.key, self.value = (nn.Linear(width, width, config.rl4co) for _ in range(2))
        self.pointer_key = nn.Linear(width, width) if config.rl4co else nn.Identity()
        self.combine = nn.Linear(width, width)
        if config.graph_query:
            self.query_graph = nn.Linear(width, width, config.rl4co)
        if config.distance_prior:
            self.distance_weight = nn.Parameter(torch.ones(()))
        if config.neighbours:
            self.neighbour_bonus = projection(width, 2 * config.neighbours)
            nn.init.zeros_(self.neighbour_bonus.weight)
        if config.decoder_layers:
            self.skip_last, self.skip_context = projection(width), projection(context)
            self.decoder_layers = nn.ModuleList(
                nn.Linear(width, width) for _ in range(2 * config.decoder_layers)
            )
            # The prior alone is a better first policy than the prior plus noise.
            self.combine.weight.data *= 0.1

    def join_query_draws(self) -> None:
        """Rescale the untrained CVRP query as if it were one matrix, as the paper's is.

        torch draws weights up to 1 / sqrt(inputs), which for the load alone would be 1.
        """
        parts = self.query_graph, self.query_last, self.query_context
        inputs = sum(part.in_features for part in parts)
        for part in parts:
            part.weight.data *= math.sqrt(part.in_features / inputs)

    def encode(self, points: Tensor, demands: Tensor, rules: RuleInputs | None = None) -> Decoder:
        """The decoder for points [lane, node, 2] and demands [lane, node], before `fold`."""
        shape = geometry(points, self.has_depot, self.config.neighbours)
        return self._decoder(self._attended(self._embedded(points, demands, shape), shape), shape)

    def _decoder(self, nodes: Tensor, shape: Geometry) -> Decoder:
        config, lanes = self.config, len(nodes)
        context = nodes.new_ones(lanes, 1, 1) if self.has_depot else nodes
        queries, context_queries = self.query_last(nodes), self.query_context(context)
        if config.graph_query:
            queries = queries + self.query_graph(nodes.mean(1, keepdim=True))
        scale = 1 / math.sqrt(config.width // config.heads)
        skips = config.decoder_layers > 0
        return Decoder(
            last_queries=queries * scale,
            context_queries=context_queries * scale,
            glimpse_keys=self.key(nodes),
            values=self.value(nodes),
            prior_distances=shape.prior_distances,
            slopes=head_slopes(config.heads, nodes) * (0.5 * config.distance_prior),
            last_skips=self.skip_last(nodes) if skips else torch.zeros_like(queries),
            context_skips=(
                self.skip_context(context) if skips else torch.zeros_like(context_queries)
            ),
            layers=self._packed_layers().expand(lanes, -1, -1, -1, -1),
            keys=self.pointer_key(nodes),
            bias=self._edge_bias(nodes, shape),
        )

    def fold(self, decoder: Decoder) -> Decoder:
        """Move `combine` and the scale into the single-head keys."""
        scaled = decoder.keys / math.sqrt(self.config.width)
        bias = decoder.bias + (scaled @ self.combine.bias)[:, None]
        return decoder._replace(keys=scaled @ self.combine.weight, bias=bias)

    def _embedded(self, points: Tensor, demands: Tensor, shape: Geometry) -> Tensor:
        config = self.config
        features = node_features(points, demands, shape, self.has_depot, config.distance_prior)
        nodes = self.embed(features)
        if self.has_depot:
            nodes = torch.cat([self.embed_depot(points[:, :1]), nodes[:, 1:]], dim=1)
        return nodes

    def _attended(self, nodes: Tensor, shape: Geometry) -> Tensor:
        config, bias = self.config, None
        if config.distance_prior:
            slopes = head_slopes(config.encoder_heads, nodes)
            bias = (-slopes[:, None, None] * shape.prior_distances[:, None]).flatten(0, 1)
            bias = bias.bfloat16() if self.mixed_precision else bias
        cast = torch.autocast(nodes.device.type, torch.bfloat16) if self.mixed_precision else None
        with cast or nullcontext():
            for layer in self.layers:
                nodes = layer(nodes, bias)
        return self.final_norm(nodes).float()

    def _packed_layers(self) -> Tensor:
        width = self.config.width
        if not self.config.decoder_layers:
            return self.combine.weight.new_zeros(0, 2, width + 1, width)
        halves = [torch.cat([half.weight.T, half.bias[None]]) for half in self.decoder_layers]  # type: ignore[index,list-item]
        return torch.stack(halves).view(-1, 2, width + 1, width)

    def _edge_bias(self, nodes: Tensor, shape: Geometry) -> Tensor:
        bias = torch.zeros_like(shape.prior_distances)
        if self.config.neighbours:
            outgoing, incoming = (0.25 * self.neighbour_bonus(nodes)).chunk(2, dim=2)
            bias = (
                bias.scatter_add(2, shape.neighbours, outgoing)
                + bias.scatter_add(2, shape.neighbours, incoming).mT
            )
        if self.config.distance_prior:
            bias = bias - 0.25 * self.distance_weight * torch.log(shape.prior_distances + 0.1)
        return bias
