"""The base of the routing networks that POMO's two engines can run."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from torch import Tensor

from .....datasets import Instance
from ....routing.arrays import RoutingArrays
from ....routing.rule import RouteRule
from ..sampling.decoding import BLOCK_STEPS
from ..sampling.memory import Footprint
from ..sampling.policy import Binding, SearchPolicy
from .batch import SYMMETRIES
from .decoder import Decoder
from .env import padded_size
from .rule_features import RuleInputs
from .sampler import PomoSampler, encoded_lanes

# POMO's attention heads in the decoder, and the most in the encoder.
_HEADS = 8
# Roughly what one symmetry's iteration takes on one core, per node cubed.
_SECONDS_PER_CUBE = 2e-9


def affordable_symmetries(nodes: int, seconds: float | None) -> int:
    """All eight, less any that one core has no time to sample: they would only delay the first."""
    return int(min(SYMMETRIES, max(1, (seconds or math.inf) / (_SECONDS_PER_CUBE * nodes**3))))


class RoutingPolicy(SearchPolicy):
    """A network that turns routing instances into a `Decoder`."""

    takes_bfloat16 = True
    # The width of the embeddings.
    width: int
    # Whether its attention falls with distance.
    has_prior: bool = False
    # Whether it needs `RuleInputs` even for the plain CVRP.
    reads_rules: bool = False
    # What its training divided coordinates by.
    side: float = 1.0

    @abstractmethod
    def encode(self, points: Tensor, demands: Tensor, rules: RuleInputs | None = None) -> Decoder:
        """The decoder for points [lane, node, 2], demands / capacity [lane, node] and any rules."""

    def fold(self, decoder: Decoder) -> Decoder:
        """Make an encoded decoder, which has the keys that EAS-Emb adapts, ready for decoding."""
        return decoder

    def bind(self, instances: Sequence[Instance | RoutingArrays], binding: Binding) -> PomoSampler:
        """A sampler for routing instances of one problem and size."""
        return PomoSampler(self, instances, binding)

    def symmetries(self, instance: Instance, seconds: float | None = None) -> int:
        """Those of the unit square that there is time to sample."""
        return affordable_symmetries(instance.size, seconds)

    def gpu_bytes(self, instance: Instance, method: str, lanes: int, rollouts: int | None) -> int:
        """The most memory that the torch engine needs for one instance."""
        rule, nodes, width = RouteRule.of(instance), instance.size, self.width
        # The longest rollout has more routes than it needs.
        returns = int(1.5 * math.ceil(rule.demands.sum() / rule.capacity)) + BLOCK_STEPS
        # Further rules can give every customer a route of its own, and are tested in float64.
        returns = returns if rule.is_plain else nodes
        floats, masks = padded_size(nodes) + width, 0 if rule.is_plain else 48 * nodes
        # Attention holds each head's scores under a prior, or if CUDA cannot fuse it.
        scores = _HEADS * nodes * (self.has_prior + 2 * (width % (4 * _HEADS) > 0))
        encoded = min(lanes, encoded_lanes(nodes)) * nodes
        footprint = Footprint(
            nodes,
            width,
            steps=nodes + min(nodes, returns) * rule.has_depot,
            floats=floats,
            largest=max(width, padded_size(nodes)),
            lane_bytes=nodes * (64 * width + 32 * nodes + masks),
            # The last term is the moves, draws, probabilities and edges of every step.
            rollout_bytes=20 * floats + 4 * scores + masks + 44 * nodes * (1 + rule.has_depot),
            observation_bytes=4 * floats + 8,
            encoder_bytes=encoded * ((12 * _HEADS + 100 * self.reads_rules) * nodes + 48 * width),
        )
        return footprint.total(method, lanes, rollouts or nodes)
