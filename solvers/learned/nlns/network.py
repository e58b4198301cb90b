"""The repair network, and a set of operators with theirs."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..network import Network, NetworkConfig
from .operators import RULES, Operator

_FEATURES = 4
_FIRST_SHARPNESS = 4.0


@dataclass(frozen=True)
class NlnsConfig(NetworkConfig):
    """The operators, and the shape of their networks. The defaults are the authors'."""

    operators: tuple[Operator, ...]
    width: int = 128
    # Whether all operators repair with one network.
    shared: bool = False
    # Our additions: coordinates in a frame around the open ends, and the distance from the origin.
    local_geometry: bool = False

    def __post_init__(self) -> None:
        pairs = self.operators
        if not pairs or not all(rule in RULES and 0 < degree <= 1 for rule, degree in pairs):
            raise ValueError("each operator needs a destroy rule, and a degree from 0 to 1")
        # A weights file holds them as plain lists.
        object.__setattr__(self, "operators", tuple(Operator(*pair) for pair in pairs))


class Decisions(NamedTuple):
    """The steps of many repairs. Steps differ in size, so they are stored as (step, row) pairs."""

    features: Tensor  # [entry, 4]: x, y, load and state
    origins: Tensor  # [step]: the origin's entry
    steps: Tensor  # [pair]
    entries: Tensor  # [pair]
    copies: Tensor  # [pair]: how many equal rows it stands for


class Scorer(nn.Module):
    """v · tanh(key + query), with a multiple of the distance inside if `sees_distance`."""

    def __init__(self, width: int, sees_distance: bool) -> None:
        super().__init__()
        self.v = nn.Parameter(torch.empty(width).uniform_(-1, 1) * width**-0.5)
        self.distance = nn.Parameter(torch.randn(width) / 2) if sees_distance else None

    def forward(self, keys: Tensor, queries: Tensor, distances: Tensor) -> Tensor:
        """[pair], from keys and queries [pair, width] and distances [pair]."""
        sums = keys + queries
        if self.distance is not None:
            sums = sums.addmm_(distances[:, None], self.distance[None])
        # On a CPU, torch's sigmoid takes a fraction of the time of its tanh.
        return sums.mul_(2).sigmoid_() @ (2 * self.v) - self.v.sum()


class RepairNetwork(nn.Module):
    """Points from one open end of a destroyed solution, the origin, to the end to join it to."""

    def __init__(self, width: int, sees_distance: bool) -> None:
        super().__init__()
        self.row_embedding, self.origin_embedding = (
            nn.Sequential(nn.Linear(_FEATURES, width), nn.ReLU(), nn.Linear(width, width))
            for _ in range(2)
        )
        self.key, self.query = (nn.Linear(width, width, bias=False) for _ in range(2))
        self.fc1, self.fc2 = nn.Linear(2 * width, width), nn.Linear(width, width)
        self.attention, self.pointer = (Scorer(width, sees_distance) for _ in range(2))
        self.sharpness = nn.Parameter(torch.tensor(_FIRST_SHARPNESS)) if sees_distance else None
        for parameter in self.parameters():
            if parameter.ndim == 2:
                nn.init.xavier_uniform_(parameter)

    def forward(self, decisions: Decisions) -> Tensor:
        """The logits [pair], before any mask."""
        features, origins, steps, entries, copies = decisions
        offsets = features[:, :2].index_select(0, entries) - features[origins, :2][steps]
        distances = offsets.square().sum(1).sqrt()
        embeddings, origin = self.row_embedding(features), self.origin_embedding(features[origins])
        rows, keys = (one.index_select(0, entries) for one in (embeddings, self.key(embeddings)))
        scores = self.attention(keys, self.query(origin).index_select(0, steps), distances)
        shares = log_softmax_by_step(scores + copies.log(), steps, len(origins)).exp()
        context = torch.zeros_like(origin).index_add_(0, steps, shares[:, None] * rows)
        query = self.fc2(self.fc1(torch.cat([origin, context], dim=1)).relu()).relu()
        logits = self.pointer(rows, query.index_select(0, steps), distances)
        return logits if self.sharpness is None else logits - self.sharpness * distances


class Nlns(Network):
    """Operators with their repair networks: one each, or one for all."""

    model = "nlns"
    config: NlnsConfig

    def __init__(self, config: NlnsConfig) -> None:
        super().__init__()
        self.config = config
        count = 1 if config.shared else len(config.operators)
        self.repairers = nn.ModuleList(
            RepairNetwork(config.width, config.local_geometry) for _ in range(count)
        )

    def repairer(self, operator: int) -> RepairNetwork:
        """The network of the operator with this number."""
        network = self.repairers[operator % len(self.repairers)]
        assert isinstance(network, RepairNetwork)
        return network


def log_softmax_by_step(scores: Tensor, steps: Tensor, count: int) -> Tensor:
    """[pair]: the log-softmax of scores [pair] within each of `count` steps."""
    tops = scores.new_full((count,), -torch.inf).scatter_reduce_(0, steps, scores.detach(), "amax")
    shifted = scores - tops.index_select(0, steps)
    masses = scores.new_zeros(count).index_add_(0, steps, shifted.exp())
    return shifted - masses.log().index_select(0, steps)
