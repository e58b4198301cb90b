"""Splicing the samples of some parts into their current solutions, and drawing near those."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...pomo.batch import RoutingBatch
from ...sampling.sampler import FREE, Adaptation, LossWeights, Rollouts
from ...search.methods import Method
from .kernels.cycles import Cycles
from .kernels.links import Parts, Scratch
from .kernels.splice import splice
from .parts import Part

# The largest entry of a table, and that of a fixed edge, which outweighs it under any policy.
_MOST_ENTRY, _FIXED_ENTRY = 1e9, 1e30


class Splicer:
    """An improver for the search loop, which splices samples into the parts' current solutions."""

    def __init__(
        self,
        parts: Sequence[Part],
        batch: RoutingBatch,
        temperature: float,
        generator: np.random.Generator,
        spare_routes: float = math.inf,
    ) -> None:
        """The `temperature` is in mean lengths of a part's edges between cities or customers.

        A part may gain the fleet's `spare_routes`. If that is negative, a route less outweighs
        any distance.
        """
        count, nodes = batch.demands.shape
        steps = 2 * nodes - 1 if batch.has_depot else nodes
        visits, lengths = np.full((count, steps), FREE, np.int32), np.zeros(count)
        distances, is_open = batch.distances.copy(), batch.rules[0].is_open
        if is_open:
            # The kernel reads the way out of the depot from this column.
            distances[:, :, 0] = distances[:, 0]
        if spare_routes < 0:
            distances[:, :, 0] += batch.further.fines[:, None]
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
            is_open,
            batch.further,
            batch.distances,
            (visits == 0).sum(1) - 1 + max(0.0, spare_routes),
            visits,
            np.zeros(count),
            temperature * lengths,
        )
        self._scratch = Scratch.allocate(nodes, steps), Cycles.allocate(nodes)
        self._generator = generator

    def __call__(
        self, adaptation: Adaptation, sampled: Rollouts, progress: float, deadline: float
    ) -> tuple[Rollouts, int]:
        count, steps = self.parts.visits.shape
        samples = np.ascontiguousarray(sampled.actions).reshape(count, -1, steps)
        costs = np.ascontiguousarray(sampled.costs).reshape(count, -1)
        seeds = self._generator.integers(2**63, size=(count,), dtype=np.uint64)
        splice(self.parts, *self._scratch, samples, costs, seeds)
        return sampled, 0


class Guided(Method):
    """A method whose draws favour the current solutions' edges, and always take the fixed ones."""

    def __init__(
        self, method: Method, parts: Parts, guidance: float, alpha: float, is_directed: bool = False
    ) -> None:
        """The weight of an edge of the current solution is multiplied by `guidance`."""
        self.method, self.parts, self.guidance = method, parts, guidance
        self.is_directed = is_directed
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
        table[rows, a, b] = self.guidance
        if not self.is_directed:
            table[rows, b, a] = self.guidance
        # Which route comes next is left to the policy.
        table[:, 0] = 1
        if own is not None:
            table *= np.minimum(own, _MOST_ENTRY)
        table[self._fixed] = _FIXED_ENTRY
        self.adaptation.table = table
