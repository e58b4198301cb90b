"""NeuRewriter's networks, in their authors' design and in our variant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..improvement.losses import FIRST_PICKS, two_pick_divergence
from ..improvement.neighbours import NeighbourConvolution, scaled_distances
from ..improvement.policy import Policy, PolicyConfig
from ..improvement.tensors import FORBIDDEN, rows_at, uniform_draws
from . import features
from .features import Sequences
from .swaps import SwapWalk

_NEIGHBOURS = 16
# A region that scores less is expected to lead to no gain.
_LEAST_SCORE = -0.01


@dataclass(frozen=True)
class RewriterConfig(PolicyConfig):
    """The authors' network has LSTMs of width 512, 256 hidden units and keys of size 16."""

    hidden: int
    key_size: int = 16


class EncodedSequences(NamedTuple):
    """The regions' scores, and what the choice of a partner needs."""

    state: Sequences
    distances: Tensor  # [walk, position, position]
    positions: Tensor  # [walk, position, 2 * width]
    scores: Tensor  # [walk, region]; FORBIDDEN where there is no candidate


def _perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for size in (inputs, hidden, hidden):
        linear = nn.Linear(size, hidden)
        # torch's default start shrinks the signal at each layer, which stalls early training.
        nn.init.kaiming_uniform_(linear.weight)
        layers += [linear, nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(hidden, outputs))


class NeuRewriter(Policy[SwapWalk]):
    """Scores each position as a region, and then each partner of a region."""

    model = "neurewriter"
    walk_class = SwapWalk
    config: RewriterConfig

    def __init__(self, config: RewriterConfig) -> None:
        super().__init__()
        self.config, both = config, 2 * config.width
        inputs, extras = features.POSITION_FEATURES, features.EXTRAS
        if config.variant:
            inputs, extras = both, features.VARIANT_PAIR_FEATURES
            self.embed = nn.Linear(features.VARIANT_POSITION_FEATURES, both)
            self.convolution = NeighbourConvolution(both, extras)
        # Two LSTMs rather than one bidirectional, so that neither reads a batch's padding first.
        self.forwards = nn.LSTM(inputs, config.width, batch_first=True)
        self.backwards = nn.LSTM(inputs, config.width, batch_first=True)
        self.score = _perceptron(2 * both, config.hidden, 1)
        self.query = _perceptron(2 * both, config.hidden, config.key_size)
        self.key = _perceptron(3 * both + extras, config.hidden, config.key_size)

    def encode(self, walks: Sequence[SwapWalk]) -> EncodedSequences:
        """Encode the walks' solutions and score their regions."""
        state = features.sequences_of(walks, self.device)
        distances = scaled_distances(state.points)
        if self.config.variant:
            embedded = self._embed_with_neighbours(state, distances)
            positions = embedded + self._read(embedded, state.sizes)
        else:
            positions = self._read(features.position_features(state), state.sizes)
        scores = self.score(torch.cat([positions, positions[:, :1].expand_as(positions)], 2))
        scores = scores[..., 0].where(state.candidates.any(2), FORBIDDEN)
        return EncodedSequences(state, distances, positions, scores)

    def partner_logits(self, encoded: EncodedSequences, regions: Tensor) -> Tensor:
        """[walk, region, partner] for regions [walk, region]; FORBIDDEN but for candidates."""
        state, distances, positions, _ = encoded
        if self.config.variant:
            partners = torch.arange(positions.shape[1], device=self.device)
            partners = partners.expand(*regions.shape, -1)
            extras = features.variant_pair_features(state, distances, regions, partners)
        else:
            extras = features.extras(state, regions)
        own = rows_at(positions, regions)
        depot = positions[:, :1].expand_as(own)
        # The key's first layer in three parts, so that only the extras are multiplied per pair.
        first, *rest = self.key.children()
        assert isinstance(first, nn.Linear)
        both = positions.shape[2]
        of_region, of_partner, of_extras = first.weight.split([2 * both, both, extras.shape[3]], 1)
        keys = (torch.cat([depot, own], 2) @ of_region.T + first.bias)[:, :, None]
        keys = keys + (positions @ of_partner.T)[:, None] + extras @ of_extras.T
        for layer in rest:
            keys = layer(keys)
        queries = self.query(torch.cat([own, depot], 2)) / self.config.key_size**0.5
        logits = (keys * queries[:, :, None]).sum(3)
        return logits.where(rows_at(state.candidates, regions), FORBIDDEN)

    def batches(self, walks: Sequence[SwapWalk]) -> list[list[SwapWalk]]:
        """All walks in one group: their sizes change with every move, so they are padded."""
        return [list(walks)]

    def step(self, walks: Sequence[SwapWalk], early_stop: bool = False) -> None:
        """Make each walk's first move to a new length, trying regions and partners by score."""
        encoded = self.encode(walks)
        scores, regions = encoded.scores.sort(dim=1, descending=True, stable=True)
        scores_on_host, regions_on_host = scores.cpu().numpy(), regions.cpu().numpy()
        least = _LEAST_SCORE if early_stop else FORBIDDEN / 2
        waiting = dict(enumerate(walks))
        for rank in range(regions.shape[1]):
            logits = self.partner_logits(encoded, regions[:, rank : rank + 1])[:, 0].cpu().numpy()
            for index, walk in list(waiting.items()):
                walk.stopped = bool(scores_on_host[index, rank] < least)
                region = int(regions_on_host[index, rank])
                if walk.stopped or _try_partners(walk, region, logits[index]):
                    del waiting[index]
            if not waiting:
                return

    def imitation_loss(self, walks: Sequence[SwapWalk], teacher: Tensor) -> Tensor:
        """The divergence of region and partner from the teacher's logits."""
        encoded, draws = self.encode(walks), uniform_draws(walks, FIRST_PICKS, self.device)
        return two_pick_divergence(
            encoded.scores, lambda regions: self.partner_logits(encoded, regions), teacher, draws
        )

    def _read(self, inputs: Tensor, sizes: Tensor) -> Tensor:
        """Both LSTMs' outputs [walk, position, 2 * width]."""
        mirrored = (sizes - 1 - torch.arange(inputs.shape[1], device=self.device)).clamp(min=0)
        backwards = rows_at(self.backwards(rows_at(inputs, mirrored))[0], mirrored)
        return torch.cat([self.forwards(inputs)[0], backwards], 2)

    def _embed_with_neighbours(self, state: Sequences, distances: Tensor) -> Tensor:
        """A region's neighbours are the candidates nearest to the nodes before and after it."""
        walks, size, _ = distances.shape
        detours = (distances.roll(1, 1) + distances.roll(-1, 1)).where(state.candidates, 1e6)
        least, nearest = detours.topk(min(_NEIGHBOURS, size), largest=False)
        # A region with few candidates repeats its nearest, and one with none takes position 0,
        # so that a batch's padding changes nothing.
        nearest = nearest.where(least < 1e6, nearest[..., :1]) * (least[..., :1] < 1e6)
        regions = torch.arange(size, device=self.device).expand(walks, -1)
        pairs = features.variant_pair_features(state, distances, regions, nearest)
        embedded = self.embed(features.variant_position_features(state, distances))
        return self.convolution(embedded, nearest, pairs)


def _try_partners(walk: SwapWalk, region: int, logits: np.ndarray) -> bool:
    """Make the likeliest of the region's moves that gives a new length, if one does."""
    partners = np.argsort(-logits, kind="stable")[: np.count_nonzero(logits > FORBIDDEN)]
    return any(walk.try_move(region, partner) for partner in partners.tolist())
