"""POMO for vehicle routing with any of the further rules."""

import torch
from torch import Tensor, nn

from .....routing.rule import VARIANTS
from ..decoder import Decoder
from ..rule_features import (
    EDGE_FEATURES,
    NEIGHBOUR_FEATURES,
    NODE_FEATURES,
    Edges,
    RuleInputs,
    edge_features,
    node_rule_features,
)
from .features import geometry
from .network import Pomo, PomoConfig

# The clock and the length driven are shares of at most 1, which would learn slowly as they are.
_SHARE_GAIN = 4.0


class VariantPomo(Pomo):
    """Its additions start at zero, so a CVRP network can be trained further into one.

    The decoder's layers also read the clock and the length driven, through two more rows of
    `context_skips`.
    """

    reads_rules = True

    def __init__(self, config: PomoConfig) -> None:
        super().__init__(config)
        features = NODE_FEATURES + NEIGHBOUR_FEATURES * config.neighbours
        self.embed_rules = nn.Linear(features, config.width, bias=False)
        self.edge_weights = nn.Linear(config.width, 2 * EDGE_FEATURES)
        self.skip_shares = nn.Linear(config.width, 2 * config.width)
        for added in (self.embed_rules, self.edge_weights, self.skip_shares):
            for parameter in added.parameters():
                nn.init.zeros_(parameter)

    def solves(self, problem: str) -> bool:
        """It takes all vehicle routing, the plain CVRP included."""
        return problem in ("cvrp", *VARIANTS)

    def encode(self, points: Tensor, demands: Tensor, rules: RuleInputs | None = None) -> Decoder:
        """The decoder before `fold`. Neighbours are near in time as well as in space."""
        assert rules is not None
        edges = Edges.of(rules)
        shape = geometry(points, True, self.config.neighbours, edges.proximity())
        added = self.embed_rules(node_rule_features(rules, shape.neighbours))
        nodes = self._attended(self._embedded(points, demands, shape) + added, shape)
        decoder = self._decoder(nodes, shape)
        # Both ends of an edge weigh its features.
        leaving, entering = (0.25 * self.edge_weights(nodes)).chunk(2, dim=2)
        bias = (edge_features(rules, edges) * (leaving[:, :, None] + entering[:, None])).sum(3)
        shares = _SHARE_GAIN * self.skip_shares(nodes.mean(1)).unflatten(1, (2, -1))
        return decoder._replace(
            bias=decoder.bias + bias, context_skips=torch.cat([decoder.context_skips, shares], 1)
        )
