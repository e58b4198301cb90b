"""2-Opt-DL's tour encoder: graph convolutions, then an LSTM in each direction round the tour."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..improvement.neighbours import (
    PAIR_FEATURES,
    NeighbourConvolution,
    pair_features,
    scaled_distances,
)

_NEIGHBOURS = 8


class EncodedTour(NamedTuple):
    """In the paper's letters: g, o and h."""

    nodes: Tensor  # [walk, position, width], before the LSTMs
    outputs: Tensor  # [walk, position, width]
    summary: Tensor  # [walk, width]


class DenseGraph(nn.Module):
    """The authors' three convolutions over all cities, weighted by squared distance."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = nn.Linear(2, width)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(3))

    def forward(self, cities: Tensor) -> Tensor:
        """[walk, position, width] from cities [walk, position, 4], of which it reads x and y."""
        points = cities[..., :2]
        squares = scaled_distances(points).square()
        # The sums are 0 only if all cities are in one place.
        scales = squares.sum(2).clamp(min=1e-12).rsqrt()
        adjacency = squares * scales[:, None] * scales[..., None]
        nodes = self.embed(points)
        for layer in self.layers:
            nodes = nodes + (adjacency @ layer(nodes)).relu()
        return nodes


class NeighbourGraph(nn.Module):
    """Our variant: one convolution over each city's nearest neighbours and their tour edges."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = nn.Linear(13, width)
        self.convolution = NeighbourConvolution(width, PAIR_FEATURES)

    def forward(self, cities: Tensor) -> Tensor:
        """[walk, position, width] from x, y and the marks of the previous move's two ends."""
        walks, size, _ = cities.shape
        points, distances = 4 * cities[..., :2] - 2, scaled_distances(cities[..., :2])
        positions = torch.arange(size, device=cities.device).expand(walks, -1)
        edges = distances.roll(1, 1).diagonal(dim1=1, dim2=2)
        places = [edges, edges.roll(-1, 1), positions / size, positions == 0, positions == size - 1]
        features = [points.roll(1, 1), points, points.roll(-1, 1), cities[..., 2:]]
        features += [place[..., None].to(points.dtype) for place in places]
        nearest = distances.topk(min(_NEIGHBOURS + 1, size), largest=False).indices[..., 1:]
        pairs = pair_features(distances, positions, nearest)
        return self.convolution(self.embed(torch.cat(features, 2)), nearest, pairs)


class TourEncoder(nn.Module):
    """Reads a tour both ways. Each way begins with an LSTM of its own on the closing city."""

    def __init__(self, width: int, variant: bool) -> None:
        super().__init__()
        self.variant = variant
        self.graph = NeighbourGraph(width) if variant else DenseGraph(width)
        self.open_forwards, self.forwards, self.open_backwards, self.backwards = (
            nn.LSTM(width, width, batch_first=True) for _ in range(4)
        )
        self.of_forwards, self.of_backwards = nn.Linear(width, width), nn.Linear(width, width)

    def forward(self, cities: Tensor, carry: Tensor) -> EncodedTour:
        """Encode cities [walk, position, 4]. The forward LSTMs start from carry [walk, width]."""
        nodes = self.graph(cities)
        _, state = self.open_forwards(nodes[:, -1:], (carry[None], carry[None]))
        forwards, _ = self.forwards(nodes, state)
        _, state = self.open_backwards(nodes[:, :1])
        backwards, _ = self.backwards(nodes.flip(1), state)
        outputs = (self.of_forwards(forwards) + self.of_backwards(backwards).flip(1)).tanh()
        # The variant's pointer compares coordinates, which the LSTMs would blur.
        outputs = outputs + nodes if self.variant else outputs
        return EncodedTour(nodes, outputs, forwards[:, -1] + backwards[:, -1])
