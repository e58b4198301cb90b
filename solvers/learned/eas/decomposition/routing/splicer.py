"""How the search of some parts is tied to their present solutions."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...pomo.batch import RoutingBatch
from ...sampling.sampler import FREE, Adaptation, LossWeights, Rollouts
from ...search.methods import Method
from .parts import Part
from .splice import Parts, Scratch, splice

# A table's entries. The one for a fixed edge outweighs any policy, and the most for any other.
_MOST_ENTRY, _FIXED_ENTRY = 1e9, 1e30


class Splicer:
    """An improver for the search loop, which splices samples into the parts' present solutions."""

    def __init__(
        self,
        parts: Sequence[Part],
        batch: RoutingBatch,
        temperature: float,
        generator: np.random.Generator,
    ) -> None:
        """The `temperature` is in mean lengths of a part's edges between cities or customers."""
        count, nodes = batch.demands.shape
        steps = 2 * nodes - 1 if batch.has_depot else nodes
        visits, lengths = np.full((count, steps), FREE, np.int32), np.zeros(count)
        distances = batch.distances.copy()
        for index, part in enumerate(parts):
            visits[index, : len(part.visits)] = part.visits
            a, b = part.fixed.T
            distances[index, a, b] = distances[index, b, a] = -np.inf
            a, b = part.visits[:-1], part.visits[1:]
            edges = distances[index, a, b][(a > 0) & (b > 0)]
            lengths[index] = edges[edges >= 0].sum() / max(1, (edges >= 0).sum())
        self.parts = Parts(
            distances,
            batch.demands,
            batch.capacities,
            batch.has_depot,
            visits,
            np.zeros(count),
            temperature * lengths,
        )
        self._room, self._generator = Scratch.allocate(nodes, steps), generator

    def __call__(
        self, adaptation: Adaptation, sampled: Rollouts, progress: float, deadline: float
    ) -> tuple[Rollouts, int]:
        count, steps = self.parts.visits.shape
        samples = np.ascontiguousarray(sampled.actions).reshape(count, -1, steps)
        costs = np.ascontiguousarray(sampled.costs).reshape(count, -1)
        seeds = self._generator.integers(2**63, size=(count,), dtype=np.uint64)
        splice(self.parts, self._room, samples, costs, seeds)
        return sampled, 0


class Guided(Method):
    """A method whose draws favour the present solutions' edges, and always take the fixed ones."""

    def __init__(self, method: Method, parts: Parts, guidance: float, alpha: float) -> None:
        """The weight of an edge of the present solution is multiplied by `guidance`."""
        self.method, self.parts, self.guidance = method, parts, guidance
        self._fixed = np.nonzero(parts.distances == -np.inf)
        self.adaptation = dataclasses.replace(method.adaptation, alpha=alpha)
        self._tabulate()

    def imitated(self) -> np.ndarray | None:
        """The method's own."""
        return self.method.imitated()

    def loss(self, progress: float) -> LossWeights | None:
        """The method's own."""
        return self.method.loss(progress)

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        """Let the method learn from the samples, and follow the solutions as spliced."""
        self.method.update(found, progress)
        self._tabulate()

    def _tabulate(self) -> None:
        own, stops = self.method.adaptation.table, self.parts.visits.clip(min=0)
        table = np.ones(self.parts.distances.shape, np.float32)
        rows, a, b = np.arange(len(table))[:, None], stops[:, :-1], stops[:, 1:]
        table[rows, a, b] = table[rows, b, a] = self.guidance
        # Which route comes next is left to the policy.
        table[:, 0] = 1
        if own is not None:
            table *= np.minimum(own, _MOST_ENTRY)
        table[self._fixed] = _FIXED_ENTRY
        self.adaptation.table = table
