"""LIH's transformer, in its authors' design and in our variant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor, nn

from ...routing.rule import has_depot
from ..improvement.losses import divergence
from ..improvement.policy import Policy, PolicyConfig
from ..improvement.tensors import FORBIDDEN, sample, stacked, uniform_draws
from .features import authors_features, feature_count, position_code, variant_features
from .tokens import TokenWalk


@dataclass(frozen=True)
class LihConfig(PolicyConfig):
    """The authors' network has width 128, 3 layers and 512 hidden units."""

    layers: int
    hidden: int


class _Layer(nn.Module):
    """Self-attention with one head, then a feed-forward block. The variant has no batch norm."""

    def __init__(self, config: LihConfig) -> None:
        super().__init__()
        width = config.width
        self.query, self.key, self.value, self.combine = (
            nn.Linear(width, width, bias=False) for _ in range(4)
        )
        self.expand = nn.Linear(width, config.hidden)
        self.contract = nn.Linear(config.hidden, width)
        self.norm1, self.norm2 = (
            nn.Identity() if config.variant else nn.BatchNorm1d(width) for _ in range(2)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        scores = self.query(tokens) / math.sqrt(tokens.shape[2]) @ self.key(tokens).mT
        attended = tokens + self.combine(scores.softmax(2) @ self.value(tokens))
        rows = self.norm1(attended.flatten(0, 1))
        return self.norm2(rows + self.contract(self.expand(rows).relu())).view_as(tokens)


class Lih(Policy[TokenWalk]):
    """Scores every pair of tokens. One softmax covers all the allowed pairs."""

    model = "lih"
    walk_class = TokenWalk
    config: LihConfig

    def __init__(self, config: LihConfig) -> None:
        super().__init__()
        self.config, width = config, config.width
        self.has_depot = has_depot(config.problem)
        self.embed = nn.Linear(feature_count(self.has_depot, config.variant), width)
        self.layers = nn.Sequential(*(_Layer(config) for _ in range(config.layers)))
        self.project_node, self.project_graph, self.query, self.key = (
            nn.Linear(width, width, bias=False) for _ in range(4)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        """Logits [walk, position, position], from each token's x, y and share of the capacity."""
        config = self.config
        if config.variant:
            embedded = self.embed(variant_features(tokens, self.has_depot))
        else:
            embedded = self.embed(authors_features(tokens, self.has_depot))
            embedded = embedded + position_code(tokens.shape[1], config.width, tokens.device)
        encoded = self.layers(embedded)
        final = self.project_node(encoded) + self.project_graph(encoded.max(1, keepdim=True).values)
        queries, keys = self.query(final) / math.sqrt(config.width), self.key(final).mT
        return 10 * queries @ keys if config.variant else 10 * (queries @ keys).tanh()

    def logits(self, walks: Sequence[TokenWalk]) -> Tensor:
        """[walk, position, position], which is FORBIDDEN for the pairs that it may not pick."""
        pairs = TokenWalk.teachers_pairs if self.config.variant else TokenWalk.authors_pairs
        allowed = stacked(map(pairs, walks), self.device)
        return self(stacked(map(_tokens, walks), self.device)).where(allowed, FORBIDDEN)

    def step(self, walks: Sequence[TokenWalk]) -> None:
        """Sample a pair in each walk, and reverse the stretch between them."""
        logits = self.logits(walks).flatten(1)
        pairs = sample(logits, uniform_draws(walks, 1, self.device))
        pairs = pairs.where(logits.gather(1, pairs) > FORBIDDEN, -1)
        for walk, (pair,) in zip(walks, pairs.tolist(), strict=True):
            if pair < 0:
                walk.stopped = True
            else:
                walk.reverse(*sorted(divmod(pair, len(walk.nodes))))

    def imitation_loss(self, walks: Sequence[TokenWalk], teacher: Tensor) -> Tensor:
        """The divergence from the teacher's logits, over the pairs that the policy may pick."""
        logits = self.logits(walks)
        teacher = teacher.maximum(teacher.mT).where(logits > FORBIDDEN, FORBIDDEN)
        return divergence(logits.flatten(1), teacher.flatten(1))


def _tokens(walk: TokenWalk) -> np.ndarray:
    arrays = walk.arrays
    shares = (arrays.demands / arrays.capacity).astype(np.float32)
    return np.column_stack([arrays.points, shares])[walk.nodes]
