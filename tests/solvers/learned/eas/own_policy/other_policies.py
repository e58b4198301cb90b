"""Small policies that read all that the CVRP, the job shop and a user's environment give them."""

import torch
from torch import nn

from easbench.solvers import EasLayer, Environment, Policy

# All that `score` has seen.
STATES = []


class Linear(Policy):
    """Scores each move by its `features`, and by an offset for EAS-Emb."""

    eas_emb = "offsets"

    def __init__(self):
        super().__init__()
        self.hidden, self.output = nn.Linear(3, 8), nn.Linear(8, 1)
        self.layer = EasLayer(8)

    def encode(self, inputs):
        return inputs | {"offsets": torch.zeros_like(inputs[self.sizes]).float()}

    def score(self, encoded, state):
        STATES.append(state)
        features = torch.stack(torch.broadcast_tensors(*self.features(encoded, state)), 3)
        hidden = self.layer(self.hidden(features).tanh())
        return self.output(hidden)[..., 0] + encoded["offsets"][:, None]


class Vehicles(Linear):
    problems, sizes = ("cvrp",), "demands"

    def features(self, encoded, state):
        lanes = torch.arange(len(state["last"]))[:, None]
        distances = encoded["distances"][lanes, state["last"]]
        return distances, encoded["demands"][:, None], state["room"][..., None]


class Shops(Linear):
    problems, sizes = ("jssp",), "durations"

    def features(self, encoded, state):
        return state["starts"], state["bounds"], encoded["tails"][:, None]


class Packing(Environment):
    rollouts = 16

    def inputs(self, instance):
        return {
            "values": instance.values,
            "weights": instance.weights,
            "capacity": instance.capacity,
        }

    def start(self, inputs, rollouts):
        room = inputs["capacity"][:, None].repeat(1, rollouts)
        return {"room": room, "allowed": inputs["weights"][:, None] <= room[..., None]}

    def step(self, inputs, state, moves):
        state["room"] -= inputs["weights"].gather(1, moves)
        state["allowed"].scatter_(2, moves[..., None], False)
        state["allowed"] &= inputs["weights"][:, None] <= state["room"][..., None]
        return state


class Items(Linear):
    problems, sizes, environment = ("knapsack",), "values", Packing()

    def features(self, encoded, state):
        values, weights = encoded["values"][:, None], encoded["weights"][:, None]
        return values / 50, weights / 50, state["room"][..., None] / 100
