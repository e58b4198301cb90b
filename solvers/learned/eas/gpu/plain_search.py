"""A CVRP search written as the field writes it, for `check-gpu` to time ours against.

It decodes step by step in eager torch, keeps every step's graph, and asks after each step whether
all rollouts are done. Its weights are random, since the time does not depend on them.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .....datasets import CVRP

METHODS = ("sampling", "eas-tab", "eas-emb", "eas-lay")
_HEADS, _SYMMETRIES = 8, 8


def plain_search(
    method: str, instances: Sequence[CVRP], width: int, iterations: int, device: str
) -> float:
    """The mean over `instances` of the least cost that this one of METHODS finds."""

    def by_lane(arrays: list[np.ndarray]) -> Tensor:
        return torch.tensor(np.repeat(arrays, _SYMMETRIES, 0), dtype=torch.float32, device=device)

    def random(*shape: int) -> Tensor:
        return torch.randn(shape, device=device)

    def by_head(values: Tensor) -> Tensor:
        return values.unflatten(2, (_HEADS, -1)).transpose(1, 2)

    points = by_lane([np.asarray(one.coordinates) for one in instances])
    demands = by_lane([one.demands / one.capacity for one in instances])
    lanes, nodes = demands.shape
    embeddings, table = random(lanes, nodes, width), torch.ones(lanes, nodes, nodes, device=device)
    keys, values = by_head(random(lanes, nodes, width)), by_head(random(lanes, nodes, width))
    to_query, combine = random(width + 1, width) / width, random(width, width) / width
    pointer_keys = embeddings.mT.clone().requires_grad_(method == "eas-emb")
    layer = (random(2, lanes, width, width) / width).requires_grad_(method == "eas-lay")
    optimiser = torch.optim.Adam([pointer_keys, layer], 1e-3)
    least = torch.full((len(instances),), torch.inf, device=device)

    def probabilities(last: Tensor, load: Tensor, mask: Tensor) -> Tensor:
        at_last = embeddings.gather(1, last[..., None].expand(-1, -1, width))
        queries = by_head(torch.cat([at_last, load[..., None]], 2) @ to_query)
        attention = (queries @ keys.mT / keys.shape[3] ** 0.5 + mask[:, None]).softmax(3)
        glimpse = (attention @ values).transpose(1, 2).flatten(2)
        if method == "eas-lay":
            glimpse = glimpse + (glimpse @ layer[0]).relu() @ layer[1]
        return (10 * (glimpse @ combine @ pointer_keys / width**0.5).tanh() + mask).softmax(2)

    for _ in range(iterations):
        last = torch.arange(1, nodes, device=device).expand(lanes, -1)
        moves, load = [torch.zeros_like(last)], torch.ones_like(last, dtype=torch.float32)
        visited, log_probability = load.new_zeros(*last.shape, nodes), torch.zeros_like(load)
        while True:
            moves.append(last)
            load = torch.where(last == 0, 1.0, load - demands.gather(1, last))
            visited.scatter_(2, last[..., None], -torch.inf)
            visited[..., 0].masked_fill_(last != 0, 0)
            if (finished := (visited == -torch.inf).all(2)).all():
                break
            mask = visited.masked_fill(demands[:, None] > load[..., None] + 1e-6, -torch.inf)
            mask[..., 0].masked_fill_(finished, 0)
            weights = chances = probabilities(last, load, mask)
            if method == "eas-tab":
                weights = chances**0.5 * table.gather(1, last[..., None].expand_as(chances))
            last = weights.detach().flatten(0, 1).multinomial(1).view(lanes, -1)
            log_probability = log_probability + chances.gather(2, last[..., None])[..., 0].log()
        tours = torch.stack(moves, 2)
        stops = points.gather(1, tours.flatten(1)[..., None].expand(-1, -1, 2)).view(
            *tours.shape, 2
        )
        costs = (stops - stops.roll(1, 2)).norm(dim=3).sum(2)
        least = torch.minimum(least, costs.view(len(instances), -1).amin(1))
        if log_probability.requires_grad:
            ((costs - costs.mean(1, keepdim=True)) * log_probability).mean().backward()
            optimiser.step()
            optimiser.zero_grad()
    return least.mean().item()
