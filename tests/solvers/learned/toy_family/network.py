import torch

from ..network import Network, NetworkConfig


class Slope(Network):
    """Scores a move as a learned multiple of its length."""

    model = "slope"

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.config = config
        self.factor = torch.nn.Parameter(torch.tensor(0.01))

    def tour(self, instance) -> list[int]:
        scores = self.factor.item() * instance.distances()
        tour, left = [0], set(range(1, instance.size))
        while left:
            tour.append(max(left, key=scores[tour[-1]].__getitem__))
            left.remove(tour[-1])
        return tour
