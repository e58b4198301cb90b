"""A policy that knows only distances, as the control for what a network adds."""

import torch
from torch import Tensor, nn

from .....routing.rule import has_depot
from ....network import NetworkConfig
from ..decoder import LOGIT_CLIP, Decoder
from ..policy import RoutingPolicy
from ..rule_features import Edges, RuleInputs
from .features import geometry

# The depot counts as this many spacings away, so that vehicles are mostly filled first.
_DEPOT_DISTANCE = 4.0


class DistancePolicy(RoutingPolicy):
    """Moves to a node with probability proportional to distance ** -sharpness.

    It is a decoder of width zero, so the engines spend no time on a network for it.
    """

    model = "distance"
    width = 0

    def __init__(self, problem: str, sharpness: float) -> None:
        super().__init__()
        self.config, self.has_depot = NetworkConfig(problem), has_depot(problem)
        self.sharpness = nn.Parameter(torch.tensor(sharpness), requires_grad=False)

    def encode(self, points: Tensor, demands: Tensor, rules: RuleInputs | None = None) -> Decoder:
        """A decoder for the points that has only a bias, with 10 * tanh(bias) as the logits."""
        distances = geometry(points, self.has_depot, 0).prior_distances
        if rules is not None:
            distances[:, :, 1:] = Edges.of(rules).proximity()[:, :, 1:]
        if self.has_depot:
            distances[:, :, 0] = _DEPOT_DISTANCE
        logits = -self.sharpness * torch.log(distances + 0.1)
        lanes, nodes = demands.shape
        nothing = points.new_zeros(lanes, nodes, 0)
        context = nothing[:, :1] if self.has_depot else nothing
        return Decoder(
            last_queries=nothing,
            context_queries=context,
            glimpse_keys=nothing,
            slopes=points.new_zeros(0),
            prior_distances=distances,
            values=nothing,
            last_skips=nothing,
            context_skips=context,
            layers=points.new_zeros(lanes, 0, 2, 1, 0),
            keys=nothing,
            bias=torch.atanh((logits / LOGIT_CLIP).clamp(-0.999, 0.999)),
        )
