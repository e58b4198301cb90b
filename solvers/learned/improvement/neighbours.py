"""How our networks for 2-Opt-DL and NeuRewriter see pairs of positions.

The authors' LSTMs must find out for themselves which far-apart positions are near in the plane.
Ours are shown that, by a graph convolution over nearest neighbours.
"""

import torch
from torch import Tensor, nn

from .tensors import rows_at

# Brings the edges of a good solution of 100 nodes to a spread near 1.
LENGTH_SCALE = 5.0
PAIR_FEATURES = 14


def scaled_distances(points: Tensor) -> Tensor:
    """[walk, position, position] from points [walk, position, 2], times `LENGTH_SCALE`."""
    x, y = (points * LENGTH_SCALE).unbind(2)
    return ((x[:, None] - x[..., None]).square() + (y[:, None] - y[..., None]).square()).sqrt()


def pair_features(distances: Tensor, firsts: Tensor, seconds: Tensor) -> Tensor:
    """[walk, first, second, PAIR_FEATURES] for firsts [walk, first], seconds [walk, first, second].

    Nine are the distances from one position, its predecessor and its successor to those of the
    other. Five say which position is the earlier, and whether they are one or two apart.
    """
    size = distances.shape[1]
    around = torch.arange(-1, 2, device=distances.device)
    rows, columns = (firsts[..., None] + around) % size, (seconds[..., None] + around) % size
    entries = (rows[:, :, None, :, None] * size + columns[:, :, :, None]).flatten(1)
    lengths = distances.flatten(1).gather(1, entries).view(*seconds.shape, 9)
    apart = seconds - firsts[..., None]
    order = torch.stack([apart > 0, apart == 1, apart == -1, apart == 2, apart == -2], 3)
    return torch.cat([lengths, order.to(lengths.dtype)], 3)


class NeighbourConvolution(nn.Module):
    """Adds to each position the column-wise maximum of messages from its neighbours."""

    def __init__(self, width: int, features: int) -> None:
        super().__init__()
        hidden = width // 2
        self.own = nn.Linear(width, hidden)
        self.neighbour = nn.Linear(width, hidden, bias=False)
        self.pair = nn.Linear(features, hidden, bias=False)
        self.message = nn.Linear(hidden, hidden)
        self.output = nn.Linear(hidden, width)

    def forward(self, embeddings: Tensor, neighbours: Tensor, pairs: Tensor) -> Tensor:
        """New embeddings [walk, position, width].

        `neighbours` is [walk, position, neighbour], and `pairs` has their features.
        """
        hidden = self.pair(pairs) + rows_at(self.neighbour(embeddings), neighbours)
        messages = self.message((hidden + self.own(embeddings)[:, :, None]).relu())
        return embeddings + self.output(messages.max(2).values)
