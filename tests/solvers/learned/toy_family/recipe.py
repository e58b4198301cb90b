import numpy as np
import torch

from ..training.recipe import Recipe


class ShortMoves(Recipe):
    learning_rate = 0.1
    scheduled = False

    def step(self, network, batch):
        lengths = torch.tensor(np.stack([instance.distances() for instance in batch.instances]))
        expected = ((network.factor * lengths).softmax(2) * lengths).sum(2).mean()
        expected.backward()
        return expected.item()

    def validate(self, network, instances, device):
        return float(np.mean([one.objective(network.tour(one)) for one in instances]))
