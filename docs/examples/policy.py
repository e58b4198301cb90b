from typing import ClassVar

import torch
from torch import nn

from easbench.solvers import EasLayer, Policy

WIDTH = 32


def at(table, nodes):
    """The rows of table [lane, node, any] for nodes [lane, rollout]."""
    return table.gather(1, nodes[..., None].expand(-1, -1, table.shape[2]))


class Nearby(Policy):
    """Prefers near cities, and corrects that with a small network that has no attention."""

    problems = ("tsp",)
    eas_emb = "keys"
    defaults: ClassVar = {
        "active-search": {"lr": 0.003},
        "eas-emb": {"lr": 0.3, "lambda": 0.05},
        "eas-lay": {"lr": 0.02, "lambda": 0.02},
        "eas-tab": {"alpha": 1.0, "sigma": 10},
    }

    def __init__(self):
        super().__init__()
        self.waves = nn.Linear(2, WIDTH)
        self.query = nn.Linear(2 * WIDTH, WIDTH)
        self.layer = EasLayer(WIDTH)
        self.sharpness = nn.Parameter(torch.tensor(5.0))

    def encode(self, inputs):
        keys = torch.sin(30 * self.waves(inputs["points"]))  # [lane, node, width]
        nearness = -self.sharpness * torch.log(inputs["distances"] + 0.01)
        return {"cities": keys, "keys": keys, "nearness": nearness}

    def score(self, encoded, state):
        cities, left = encoded["cities"], state["allowed"].float()
        rest = left @ cities / left.sum(2, keepdim=True)
        query = self.query(torch.cat([at(cities, state["last"]), rest], dim=2))
        correction = self.layer(query) @ encoded["keys"].mT / WIDTH**0.5
        return at(encoded["nearness"], state["last"]) + correction
