"""What a network is shown of the further rules: time windows, pickups, a limit, open routes."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....routing.kernels.segments import Segment
from .batch import RoutingBatch

NODE_FEATURES, NEIGHBOUR_FEATURES, EDGE_FEATURES = 24, 4, 9
# Longer times, in sides of the unit square, are cut to this so that float32 can hold them.
_LONGEST = 1e6


class RuleInputs(NamedTuple):
    """float32, with lengths and times in sides of the unit square. An absent rule has zeros."""

    legs: Tensor  # [lane, from, to]
    # [lane, node]. A window closes early enough for the return to the depot.
    opens: Tensor
    closes: Tensor
    services: Tensor
    pickups: Tensor  # as a share of the capacity
    # [lane, 1]
    horizon: Tensor
    limit: Tensor
    is_open: Tensor

    @classmethod
    def of(cls, batch: RoutingBatch, lanes: int, device: torch.device) -> "RuleInputs":
        """The inputs of a batch that has further rules, with `lanes` lanes for each instance."""
        further, units = batch.further, batch.cost_units[:, None]
        nodes, tails = (Segment(*a.transpose(2, 0, 1)) for a in (further.segments, further.tails))
        horizon, limit = (1 / np.where(further.scales > 0, further.scales, np.inf)).T[..., None]
        opens = np.minimum(nodes.ready - nodes.duration, horizon)
        closes, services = tails.latest.clip(opens, horizon), nodes.duration * (horizon > 0)
        arrays = (
            batch.distances / units[..., None],
            *(times / units for times in (opens, closes, services)),
            nodes.pickups / batch.capacities[:, None],
            *(span / units for span in (horizon, limit)),
            np.array([[float(rule.is_open)] for rule in batch.rules]),
        )
        tensors = (torch.from_numpy(a.clip(max=_LONGEST).astype(np.float32)) for a in arrays)
        return cls(*(tensor.to(device).repeat_interleave(lanes, 0) for tensor in tensors))


class Edges(NamedTuple):
    """What driving from each node to each other means, as [lane, from, to]."""

    # In typical spacings of the nodes.
    lengths: Tensor
    # In `_visit_time`s: the least and the most that the vehicle waits, and its most time to spare.
    least_wait: Tensor
    most_wait: Tensor
    slack: Tensor

    @classmethod
    def of(cls, rules: RuleInputs) -> "Edges":
        """The edges under these `rules`."""
        per_visit = ((rules.horizon > 0) / _visit_time(rules))[..., None]
        travel = rules.legs + rules.services[..., None]
        earliest, latest = travel + rules.opens[..., None], travel + rules.closes[..., None]
        return cls(
            rules.legs * math.sqrt(travel.shape[1]),
            (rules.opens[:, None] - latest).relu_() * per_visit,
            (rules.opens[:, None] - earliest).relu_() * per_visit,
            (rules.closes[:, None] - earliest) * per_visit,
        )

    def proximity(self) -> Tensor:
        """The length, plus a price for waiting and for being late, as in Vidal et al. (2013)."""
        lateness = (self.slack < 0).float() - 2.5 * self.slack.clamp(max=0)
        return self.lengths + 0.5 * self.least_wait + 0.15 * self.most_wait.clamp(max=4) + lateness


def node_rule_features(rules: RuleInputs, neighbours: Tensor) -> Tensor:
    """[lane, node, feature], with some features for each of the `neighbours` [lane, node, rank]."""
    timed, limited = (rules.horizon > 0).float(), (rules.limit > 0).float()
    visit, horizon = _visit_time(rules), rules.horizon.clamp(min=1e-9)
    out, back, is_pickup = rules.legs[:, 0], rules.legs[:, :, 0], (rules.pickups > 0).float()
    middle, width = (rules.opens + rules.closes) / 2, (rules.closes - rules.opens) / visit
    phase = 2 * math.pi * middle / horizon

    def visits(time: Tensor) -> Tensor:
        return (time / visit).clamp(0, 200).log1p() - 1

    of_time = [
        torch.ones_like(timed),
        4 * rules.opens / horizon - 2,
        4 * rules.closes / horizon - 2,
        *(wave(phase * turns) for turns in (1, 2, 4) for wave in (torch.sin, torch.cos)),
        width.clamp(max=200).log1p() - 0.5,
        2 * rules.services / visit - 1,
        visits(rules.closes - out),
        visits(rules.horizon - back - rules.services - rules.opens),
        visits(rules.horizon) - 2,
    ]
    spare = (rules.limit - out - back).clamp(min=0)
    of_limit = [
        torch.ones_like(limited),
        spare.clamp(max=6) - 1,
        (spare + 0.05).clamp(max=6).log(),
        3 * back / rules.limit.clamp(min=1e-9),
    ]
    own = [
        *(timed * feature for feature in of_time),
        *(limited * feature for feature in of_limit),
        rules.is_open,
        rules.is_open * (4 * out - 2).clamp(max=6),
        is_pickup.amax(1, keepdim=True),
        4 * is_pickup.mean(1, keepdim=True),
        2 * is_pickup,
        (10 * rules.pickups).clamp(max=4),
    ]

    def near(values: Tensor) -> Tensor:
        return values.gather(1, neighbours.flatten(1)).view_as(neighbours)

    later = ((near(middle) - middle[..., None]) / visit[..., None] / 2).clamp(-3, 3)
    others = [later, later.abs(), near(width).clamp(max=200).log1p() / 2, near(is_pickup)]
    return torch.cat([torch.stack(torch.broadcast_tensors(*own), 2), *others], 2)


def edge_features(rules: RuleInputs, edges: Edges) -> Tensor:
    """[lane, from, to, feature]. Edges to the depot have zeros."""
    out, is_pickup = rules.legs[:, 0], (rules.pickups > 0).float()
    features = [
        (edges.lengths + 0.1).log().clamp(max=4),
        edges.lengths.clamp(max=4) / 2,
        (edges.most_wait / 2).clamp(max=4),
        edges.most_wait.clamp(max=50).log1p(),
        edges.least_wait.clamp(max=1),
        edges.slack.clamp(0, 1),
        edges.slack.clamp(0, 50).log1p() / 2,
        (3 * (out[:, None] - out[..., None])).clamp(-3, 3),
        is_pickup[:, None] * (1 - is_pickup[..., None]),
    ]
    stacked = torch.stack(features, 3)
    stacked[:, :, 0] = 0
    return stacked


def _visit_time(rules: RuleInputs) -> Tensor:
    """[lane, 1]: how long it typically takes to drive to a neighbour and serve it."""
    return rules.services.mean(1, keepdim=True) + 1 / math.sqrt(rules.legs.shape[1])
