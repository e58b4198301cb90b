"""The base of the three networks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np
import torch
from torch import Tensor

from ....datasets.problems.routing.nodes import Routing
from ...base import Run
from ..network import Network, NetworkConfig
from .search import SomeWalk, search


@dataclass(frozen=True)
class PolicyConfig(NetworkConfig):
    """What the three networks' configs have in common."""

    width: int
    # False for the authors' design, and true for ours, which learns in minutes.
    variant: bool


class Policy(Network, Generic[SomeWalk]):
    """A network that picks moves, for walks of one instance size."""

    walk_class: type[SomeWalk]

    @property
    def device(self) -> torch.device:
        """Where its weights are."""
        return next(self.parameters()).device

    def start(self, instance: Routing, generator: np.random.Generator) -> SomeWalk:
        """A walk at the method's first solution."""
        return self.walk_class(instance, generator)

    def search(
        self, runs: Mapping[SomeWalk, Run], default_iterations: int, **switches: object
    ) -> None:
        """Move each walk until its run's budget is spent. The `switches` are passed to `step`."""
        for group in self.batches(list(runs)):
            own_runs = {walk: runs[walk] for walk in group}
            search(own_runs, lambda walks: self.step(walks, **switches), default_iterations)

    def batches(self, walks: Sequence[SomeWalk]) -> list[list[SomeWalk]]:
        """The walks in groups that can share a step: those with equally many positions."""
        groups: dict[int, list[SomeWalk]] = {}
        for walk in walks:
            groups.setdefault(len(walk.nodes), []).append(walk)
        return list(groups.values())

    def step(self, walks: Sequence[SomeWalk]) -> None:
        """Make the method's next move in each walk, or stop the walk."""
        raise NotImplementedError

    def imitation_loss(self, walks: Sequence[SomeWalk], teacher: Tensor) -> Tensor:
        """The divergence of its moves from those of the teacher's logits [walk, first, second]."""
        raise NotImplementedError
