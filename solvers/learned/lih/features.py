"""What LIH's network is shown of each token."""

import math

import torch
from torch import Tensor

# The number of cosine waves along each side of the square, the constant one included.
_WAVES = 8


def feature_count(has_depot: bool, variant: bool) -> int:
    """The size of the last axis of `variant_features`, or of `authors_features`."""
    return 3 * _WAVES**2 + 2 + has_depot if variant else (7 if has_depot else 2)


def authors_features(tokens: Tensor, has_depot: bool) -> Tensor:
    """[walk, position, feature] from x, y and demand [walk, position, 3].

    A city has its point. A CVRP's token also has its predecessor's, its successor's and its demand.
    """
    points = tokens[..., :2]
    if not has_depot:
        return points
    return torch.cat([points.roll(1, 1), points, points.roll(-1, 1), tokens[..., 2:]], 2)


def variant_features(tokens: Tensor, has_depot: bool) -> Tensor:
    """[walk, position, feature]: a token's and its neighbours' points as waves, and its two edges.

    A distance is close to a weighted sum of products of the two points' waves cos(πkx)·cos(πly).
    A query times a key can express that from the start, which it cannot from coordinates.
    """
    points = tokens[..., :2]
    orders = torch.arange(_WAVES, device=tokens.device)
    along_x, along_y = (math.pi * orders * points[..., None]).cos().unbind(2)
    # Fine waves matter less to a distance, and would drown the coarse ones early in training.
    sizes = 4 / (1 + orders[:, None] + orders)
    waves = (along_x[..., None] * along_y[:, :, None] * sizes).flatten(2)
    edges = 10 * (points - points.roll(1, 1)).norm(dim=2, keepdim=True)
    features = [waves.roll(1, 1), waves, waves.roll(-1, 1), edges, edges.roll(-1, 1)]
    return torch.cat([*features, 10 * tokens[..., 2:]] if has_depot else features, 2)


def position_code(size: int, width: int, device: torch.device) -> Tensor:
    """[position, width]: the transformer's sines and cosines, but zeros at position 0."""
    positions = torch.arange(size, device=device)[:, None]
    components = torch.arange(width, device=device)
    angles = positions / 10_000 ** (components // 2 * 2 / width)
    return angles.sin().where(components % 2 == 0, angles.cos()) * (positions > 0)
