"""What NeuRewriter's networks are shown of a position, and of a pair of positions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..improvement.neighbours import PAIR_FEATURES, pair_features
from ..improvement.tensors import rows_at
from .swaps import SwapWalk

POSITION_FEATURES, EXTRAS = 7, 14
VARIANT_POSITION_FEATURES, VARIANT_PAIR_FEATURES = 10, PAIR_FEATURES + 8


class Sequences(NamedTuple):
    """The walks' solutions. Shorter ones are padded with the depot."""

    points: Tensor  # [walk, position, 2]
    # int64 [walk, position, 5]: the demand, the route's load before and after the position, the
    # route's number, and 1 for a depot. A depot has the loads of the routes on its two sides.
    loads: Tensor
    capacities: Tensor  # int64 [walk, 1]
    sizes: Tensor  # int64 [walk, 1]
    candidates: Tensor  # bool [walk, region, partner]


def sequences_of(walks: Sequence[SwapWalk], device: torch.device) -> Sequences:
    """The walks' current solutions on the device."""
    sizes = [len(walk.nodes) for walk in walks]
    shape = len(walks), max(sizes)
    points, loads = np.empty((*shape, 2), np.float32), np.zeros((*shape, 5), np.int64)
    candidates = np.zeros((*shape, shape[1]), bool)
    for index, (walk, size) in enumerate(zip(walks, sizes, strict=True)):
        nodes, (heads, tails, routes) = np.zeros(shape[1], np.int64), walk.loads()
        nodes[:size] = walk.nodes
        points[index] = walk.arrays.points[nodes]
        demands, before, after, route, depots = loads[index].T
        demands[:], depots[:] = walk.arrays.demands[nodes], nodes == 0
        before[1:size], after[: size - 1], route[:size] = heads[:-1], tails[1:], routes
        candidates[index, :size, :size] = walk.candidates()
    capacities = np.array([[walk.arrays.capacity] for walk in walks])
    arrays = points, loads, capacities, np.array(sizes)[:, None], candidates
    return Sequences(*(torch.from_numpy(array).to(device) for array in arrays))


def position_features(state: Sequences) -> Tensor:
    """The authors' [walk, position, POSITION_FEATURES]."""
    points, (demands, before, *_) = state.points, state.loads.unbind(2)
    previous = points.roll(1, 1)
    # Loads are whole numbers, so the clamp only turns 0/0 into 0.
    of_room = demands / (state.capacities - before).clamp(min=1)
    columns = *points.unbind(2), demands / state.capacities, *previous.unbind(2), of_room
    return torch.stack([*columns, (points - previous).norm(dim=2)], 2)


def extras(state: Sequences, regions: Tensor) -> Tensor:
    """The authors' [walk, region, partner, EXTRAS], for regions [walk, region] and every partner.

    They describe the partner as if it came after the region's predecessor.
    """
    capacity, depot = state.capacities[..., None], state.points[:, None, :1]
    previous = (regions - 1).clamp(min=0)
    after_depot = state.loads[..., 4].gather(1, previous) == 1
    second_previous = (state.sizes - 2).where(after_depot, regions - 2)
    own_demand, before = rows_at(state.loads, regions)[..., :2].split(1, 2)
    partner, demand = state.points[:, None], state.loads[:, None, :, 0]
    predecessor = rows_at(state.points, previous)[:, :, None]

    fits = demand <= capacity - before
    room = (capacity - before).where(fits, capacity).clamp(min=1)
    via_depot = (predecessor - depot).norm(dim=3) + (partner - depot).norm(dim=3)
    columns = (
        *partner.unbind(3),
        demand / capacity,
        *predecessor.unbind(3),
        demand / room,
        (partner - predecessor).norm(dim=3).where(fits, via_depot),
        *((partner - depot) * (predecessor - depot)).unbind(3),
        (demand - own_demand) / room,
        *rows_at(state.points, second_previous)[:, :, None].unbind(3),
        (demand - own_demand) / capacity,
        via_depot,
    )
    return torch.stack(torch.broadcast_tensors(*columns), 3)


def variant_position_features(state: Sequences, distances: Tensor) -> Tensor:
    """[walk, position, VARIANT_POSITION_FEATURES]: lengths round a position, and its loads."""
    from_previous = distances.roll(1, 1)
    edges = from_previous.diagonal(dim1=1, dim2=2)
    shortcuts = from_previous.roll(-1, 2).diagonal(dim1=1, dim2=2)
    demands, before, after = (state.loads[..., :3] / state.capacities[..., None]).unbind(2)
    depots = state.loads[..., 4].to(edges.dtype)
    lengths = edges, edges.roll(-1, 1), shortcuts, distances[:, 0]
    loads = 10 * demands, 2 * before, 2 * after, depots, depots.roll(1, 1), depots.roll(-1, 1)
    return torch.stack([*lengths, *loads], 2)


def variant_pair_features(
    state: Sequences, distances: Tensor, regions: Tensor, partners: Tensor
) -> Tensor:
    """[walk, region, partner, VARIANT_PAIR_FEATURES], for partners [walk, region, partner].

    Beside `pair_features`, they say whether the swap would overload either route.
    """
    demand, before, after, route, depot = rows_at(state.loads, regions)[:, :, None].unbind(3)
    other_demand, other_before, other_after, other_route, other_depot = rows_at(
        state.loads, partners
    ).unbind(3)
    capacity = state.capacities[..., None]
    same_route = (route == other_route) & (depot + other_depot == 0)
    excess = (before + other_demand + after - capacity) * (1 - other_depot) * ~same_route
    other_excess = (other_before + demand + other_after - capacity) * ~same_route
    flags = (
        excess > 0,
        other_excess > 0,
        before + other_demand > capacity,
        other_before + demand > capacity,
        same_route,
        (route - other_route).abs() == 1,
    )
    loads = [flag.to(distances.dtype) for flag in flags]
    loads += [2 * excess.clamp(min=0) / capacity, 2 * other_excess.clamp(min=0) / capacity]
    return torch.cat([pair_features(distances, regions, partners), torch.stack(loads, 3)], 3)
