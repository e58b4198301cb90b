"""Repair networks as the kernels take them."""

import numpy as np
import torch
from torch import Tensor, nn

from ...kernels.linear import aligned
from .kernels.arrays import FEATURES, Weights
from .network import Nlns


def fold(network: Nlns) -> Weights:
    """The weights, padded with zeros to a width that is a multiple of 64."""
    count, width = len(network.repairers), network.config.width
    padded = -(-width // 64) * 64
    embed = aligned((count, 2, FEATURES + 1, padded))
    project = aligned((count, 2, padded + 1, 2, padded))
    head, scorers = aligned((count, 2, padded + 1, padded)), aligned((count, 2, 2, padded))
    sharpness = aligned((count,))

    def put(out: np.ndarray, layer: Tensor) -> None:
        values = layer.detach().cpu().numpy()
        out[: len(values) - 1, :width], out[-1, :width] = values[:-1], values[-1]

    for at in range(count):
        repairer = network.repairer(at)
        rows, origin = _matrix(repairer.row_embedding[2]), _matrix(repairer.origin_embedding[2])
        fc1 = _matrix(repairer.fc1)
        put(embed[at, 0], _matrix(repairer.row_embedding[0]))
        put(embed[at, 1], _matrix(repairer.origin_embedding[0]))
        put(project[at, 0, :, 0], rows)
        put(project[at, 0, :, 1], repairer.key(rows))
        put(project[at, 1, :, 0], repairer.query(origin))
        put(project[at, 1, :, 1], origin @ fc1[:width])
        put(head[at, 0], fc1[width:])
        project[at, 1, -1, 1] += head[at, 0, -1]
        put(head[at, 1], _matrix(repairer.fc2))
        for kind, scorer in enumerate((repairer.attention, repairer.pointer)):
            distance = torch.zeros_like(scorer.v) if scorer.distance is None else scorer.distance
            put(scorers[at, kind], torch.stack([scorer.v, distance]))
        sharpness[at] = 0.0 if repairer.sharpness is None else repairer.sharpness.item()
    project = project.reshape(count, 2, padded + 1, 2 * padded)
    return Weights(embed, project, head, scorers, sharpness, network.config.local_geometry)


def _matrix(layer: nn.Module) -> Tensor:
    """[input + 1, output]: a linear layer's weights over its bias."""
    assert isinstance(layer, nn.Linear)
    return torch.cat([layer.weight.T, layer.bias[None]])
