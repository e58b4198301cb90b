"""Solutions under construction, as the network sees them, on any device."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ....datasets import Instance
from ....datasets.problems.routing.nodes import Routing
from ...routing.plain import plain_rule, unit_points


def sequence_length(instance: Instance) -> int:
    """The most visits in a solution that starts and ends at node 0."""
    return 2 * instance.size - 1 if plain_rule(instance).has_depot else instance.size + 1


class Vehicles:
    """One vehicle for each row of a batch. On the CVRP, a finished one waits at the depot."""

    def __init__(self, instances: Sequence[Routing], copies: int, device: str) -> None:
        """`copies` rows for each of these instances, which have one problem and size."""

        def rows(values: Sequence[object], dtype: type) -> Tensor:
            tensor = torch.from_numpy(np.array(values, dtype)).to(device)
            return tensor.repeat_interleave(copies, dim=0)

        self.points = rows([unit_points(instance) for instance in instances], np.float32)
        rules = [plain_rule(instance) for instance in instances]
        # Whole numbers, since fractions misjudge a vehicle that is exactly full.
        self.demands = (
            rows([one.demands for one in rules], np.int64) if rules[0].has_depot else None
        )
        self.capacity = rows([[one.capacity] for one in rules], np.int64)
        self.nodes = torch.arange(instances[0].size, device=device)
        self.start_at(self.nodes.new_zeros(len(self.points), 1))

    def start_at(self, nodes: Tensor) -> None:
        """Begin afresh at these nodes [batch, 1]. Only a TSP tour may begin at another than 0."""
        self.current, self.visited, self.room = nodes, self.nodes == nodes, self.capacity

    def features(self) -> Tensor:
        """[batch, node, 2]: x and y. The CVRP adds the free load and the open demand, as shares."""
        if self.demands is None:
            return self.points
        demands = self.demands.masked_fill(self.visited, 0)
        demands[:, :1] = self.room - self.capacity
        amounts = torch.stack([self.room.expand_as(demands), demands], dim=2)
        return torch.cat([self.points, amounts / self.capacity[:, None]], dim=2)

    def allowed(self) -> Tensor:
        """bool [batch, node]: where each vehicle may go next."""
        allowed = ~self.visited
        if self.demands is not None:
            allowed &= self.demands <= self.room
            allowed[:, :1] = self.visited.all(1, keepdim=True) | (self.current != 0)
        return allowed

    def move(self, nodes: Tensor) -> None:
        """Go to these nodes [batch, 1]."""
        self.current, self.visited = nodes, self.visited | (self.nodes == nodes)
        if self.demands is not None:
            left = self.room - self.demands.gather(1, nodes)
            self.room = torch.where(nodes == 0, self.capacity, left)

    def here(self, features: Tensor) -> Tensor:
        """[batch, feature]: the current node's row of features [batch, node, feature]."""
        return features.gather(1, self.current[:, None].expand(-1, 1, features.shape[2]))[:, 0]
