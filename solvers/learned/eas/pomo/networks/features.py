"""What the network is shown of an instance, and the distance prior."""

import math
from typing import NamedTuple

import torch
from torch import Tensor


class Geometry(NamedTuple):
    """Distances and nearest neighbours, as the network sees them."""

    # [lane, node, node], in units of the typical spacing of nodes; 1 to and from the depot.
    prior_distances: Tensor
    # [lane, node, neighbour], nearest first; the last repeats where there are too few.
    neighbours: Tensor


def geometry(
    points: Tensor, has_depot: bool, neighbours: int, proximity: Tensor | None = None
) -> Geometry:
    """The geometry of points [lane, node, 2], with this number of `neighbours` for each.

    A `proximity` [lane, from, to] takes the place of their distances.
    """
    nodes = points.shape[1]
    if proximity is None:
        x, y = (points * math.sqrt(nodes)).unbind(2)
        distances = (
            (x[:, None] - x[..., None]).square() + (y[:, None] - y[..., None]).square()
        ).sqrt()
    else:
        distances = torch.minimum(proximity, proximity.mT)
    apart = distances + 1e6 * torch.eye(nodes, device=points.device)
    if has_depot:
        apart[:, :, 0] += 1e5
        distances[:, 0] = distances[:, :, 0] = 1.0
    available = max(1, nodes - 1 - has_depot)
    nearest = apart.topk(min(neighbours, available), dim=2, largest=False).indices
    ranks = torch.arange(neighbours, device=points.device).clamp(max=available - 1)
    return Geometry(distances, nearest.index_select(2, ranks))


def head_slopes(heads: int, like: Tensor) -> Tensor:
    """[head]: how fast each head's attention falls with distance, on the device of `like`."""
    return like.new_tensor([(0.0, 0.5, 1.0, 2.0)[head % 4] for head in range(heads)])


def feature_count(has_depot: bool, distance_prior: bool, neighbours: int) -> int:
    """The size of the last axis of `node_features`."""
    own = 2 + has_depot + 3 * (has_depot and distance_prior)
    return own + neighbours * (3 + has_depot)


def node_features(
    points: Tensor, demands: Tensor, shape: Geometry, has_depot: bool, distance_prior: bool
) -> Tensor:
    """[lane, node, feature]. Without prior and neighbours: the paper's x, y and demand."""
    lanes, nodes, count = shape.neighbours.shape
    radial = points - points[:, :1]
    radius = radial.norm(dim=2, keepdim=True)
    outward = radial / radius.clamp(min=1e-9)
    # With the prior, every feature is scaled to a spread near 1.
    loads = demands[..., None] * 10 - 1 if distance_prior else demands[..., None]
    if not distance_prior:
        features = [points, loads] if has_depot else [points]
    elif has_depot:
        features = [4 * radial, 4 * radius - 2, 2 * outward, 2 * loads.clamp(max=4)]
    else:
        features = [8 * points - 4]
    if count:
        index = shape.neighbours.view(lanes, nodes * count, 1)
        near = points.gather(1, index.expand(-1, -1, 2)).view(lanes, nodes, count, 2)
        dx, dy = ((near - points[:, :, None]) * math.sqrt(nodes)).unbind(3)
        if has_depot:
            # Seen from the depot, a neighbourhood looks the same in every direction.
            cos, sin = outward[..., :1], outward[..., 1:]
            dx, dy = dx * cos + dy * sin, dy * cos - dx * sin
            features.append(loads.gather(1, index).view(lanes, nodes, count).clamp(max=4))
        features += [dx, dy, torch.hypot(dx, dy) - 1]
    return torch.cat(features, dim=2)
