"""2-Opt-DL's policy, in its authors' design and in our variant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..improvement.losses import FIRST_PICKS, two_pick_divergence
from ..improvement.policy import Policy, PolicyConfig
from ..improvement.reversals import ReversalWalk
from ..improvement.tensors import FORBIDDEN, rows_at, sample, stacked, uniform_draws
from .encoder import TourEncoder


class TourWalk(ReversalWalk):
    """A walk that also remembers what the encoder made of its last tour."""

    # [width]: the encoder's summary of the previous step's tour.
    summary: Tensor | None = None


class FirstPick(NamedTuple):
    """The first pick's logits, and what the second needs."""

    logits: Tensor  # [walk, position]
    query: Tensor  # [walk, 1, width]
    outputs: Tensor  # [walk, position, width]
    keys: Tensor  # [walk, 1, position, width]
    summary: Tensor  # [walk, width]


class TwoOptDl(Policy[TourWalk]):
    """Points at the first position to reverse, and then at a later one."""

    model = "2-opt-dl"
    walk_class = TourWalk
    config: PolicyConfig

    def __init__(self, config: PolicyConfig) -> None:
        super().__init__()
        self.config, width = config, config.width
        self.encoder = TourEncoder(width, config.variant)
        # The teacher takes no notice of the best tour, so the variant does not encode it.
        self.best_encoder = None if config.variant else TourEncoder(width, variant=False)
        self.of_best = None if config.variant else nn.Linear(width, width // 2)
        self.of_current = nn.Linear(width, width if config.variant else width // 2)
        self.of_query, self.of_pick = nn.Linear(width, width), nn.Linear(width, width)
        self.key, self.query = (nn.Linear(width, width, bias=False) for _ in range(2))
        self.score = nn.Linear(width, 1, bias=False)
        self.no_pick: Tensor
        self.register_buffer("no_pick", (2 * torch.rand(width) - 1) / width**0.5)

    def first_pick(self, walks: Sequence[TourWalk], carry: bool = False) -> FirstPick:
        """Encode the walks' tours, from their previous summaries if `carry`."""
        zeros = torch.zeros_like(self.no_pick)
        start = torch.stack(
            [w.summary if carry and w.summary is not None else zeros for w in walks]
        )
        cities = stacked((_cities(walk, walk.nodes) for walk in walks), self.device)
        nodes, outputs, summary = self.encoder(cities, start)
        context = self.of_current(summary)
        if self.best_encoder is not None and self.of_best is not None:
            best = stacked((_cities(walk, walk.best_nodes) for walk in walks), self.device)
            context = torch.cat([self.of_best(self.best_encoder(best, start).summary), context], 1)
        query = self._next_query((context + nodes.max(1).values)[:, None], self.no_pick)
        keys = self.key(outputs)[:, None]
        positions = torch.arange(cities.shape[1], device=self.device)
        logits = self._point(keys, query)[:, 0].where(positions < len(positions) - 1, FORBIDDEN)
        return FirstPick(logits, query, outputs, keys, summary)

    def second_logits(self, first: FirstPick, picks: Tensor) -> Tensor:
        """[walk, pick, position], given the first picks [walk, pick]."""
        query = self._next_query(first.query, rows_at(first.outputs, picks))
        later = torch.arange(first.logits.shape[1], device=self.device) > picks[..., None]
        return self._point(first.keys, query).where(later, FORBIDDEN)

    def step(self, walks: Sequence[TourWalk], carry: bool = False) -> None:
        """Sample two positions in each walk, and reverse the stretch between them."""
        first, draws = self.first_pick(walks, carry), uniform_draws(walks, 2, self.device)
        starts = sample(first.logits, draws[:, :1])
        ends = sample(self.second_logits(first, starts)[:, 0], draws[:, 1:])
        moves = torch.cat([starts, ends], 1).tolist()
        for walk, move, summary in zip(walks, moves, first.summary.unbind(), strict=True):
            walk.summary = summary
            walk.reverse(*move)

    def imitation_loss(self, walks: Sequence[TourWalk], teacher: Tensor) -> Tensor:
        """The divergence of both picks from the teacher's logits [walk, first, last]."""
        first, draws = self.first_pick(walks), uniform_draws(walks, FIRST_PICKS, self.device)
        return two_pick_divergence(
            first.logits, lambda picks: self.second_logits(first, picks), teacher, draws
        )

    def _next_query(self, query: Tensor, picked: Tensor) -> Tensor:
        query = self.of_query(query) + self.of_pick(picked)
        return query if self.config.variant else query.tanh()

    def _point(self, keys: Tensor, queries: Tensor) -> Tensor:
        """Additive attention's logits [walk, pick, position] for queries [walk, pick, width]."""
        hidden = keys + self.query(queries)[:, :, None]
        if self.config.variant:
            # A distance is close to a sum of the absolute values of a few projections.
            return 10 * self.score(hidden.abs())[..., 0]
        return 10 * self.score(hidden.tanh())[..., 0].tanh()


def _cities(walk: TourWalk, tour: np.ndarray) -> np.ndarray:
    """[position, 4]: x, y, and 1 at the first and at the last position of the previous move."""
    cities = np.zeros((len(tour), 4), np.float32)
    cities[:, :2] = walk.arrays.points[tour]
    if walk.previous:
        cities[walk.previous, (2, 3)] = 1
    return cities
