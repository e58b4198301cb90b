"""What a tour and routes share as solutions that can be cut."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ......datasets import Solution
from ......datasets.problems.routing.nodes import Routing
from .....base import Budget, Run
from .....routing.plane import spread_crowds
from .....routing.rule import RouteRule
from .....routing.savings import savings_among_neighbours
from ....budget import BudgetMeter
from ...pomo.sampler import RoutingSampler
from ...sampling.sampler import FREE, Sampler
from ...search.loop import search
from ...search.methods import METHODS
from ...search.settings import SearchSettings
from ..search import Bind
from .parts import OPENING, Part
from .splicer import Guided, Splicer

# Parts in one batch. It depends on neither device nor threads, so no result does.
_MOST_PARTS = 16


class RoutingSolution(ABC):
    """A `Decomposable` whose cost is a sum over its edges."""

    bound = None

    def __init__(
        self, instance: Routing, start: Solution | None, settings: SearchSettings, may_grow: bool
    ) -> None:
        self.instance, self.rule, self.settings = instance, RouteRule.of(instance), settings
        self.is_directed = self.rule.is_directed
        self.plane = np.asarray(instance.plane())
        self.tree_points = spread_crowds(self.plane)
        start = savings_among_neighbours(instance) if start is None else start
        visits = np.array(self.rule.visits(start))
        self.length = float(self.rule.legs(instance, visits, np.roll(visits, -1)).sum())
        self._begin(start)
        size = self._grown(settings["size"]) if may_grow else settings["size"]
        self.part_size = min(size, instance.n) if instance.size > 3 else 0

    @property
    def cost(self) -> float:
        """The total length, or infinity while there are more routes than vehicles."""
        return self.length if self.spare_routes >= 0 else math.inf

    @property
    def spare_routes(self) -> float:
        """How many vehicles of the fleet have no route."""
        return math.inf

    def improve(
        self, temperature: float, bind: Bind, meter: BudgetMeter, generator: np.random.Generator
    ) -> None:
        """Run the EAS loop on a few disjoint parts side by side, and put them back."""
        settings, size = self.settings, self.part_size
        most = min(max(1, self.instance.n // (2 * size)), _MOST_PARTS, meter.iterations_left())
        parts = self.parts(size, most, generator)
        sampler = opened(bind([part.arrays for part in parts]))
        generators = [generator] * len(parts)
        splicer = Splicer(parts, sampler.batch, temperature, generator, self.spare_routes)
        adapt = "sampling" if settings["adapt"] == "none" else settings["adapt"]
        method = Guided(
            METHODS[adapt](sampler, generators, settings),
            splicer.parts,
            settings["guidance"],
            settings["alpha"],
            self.is_directed,
        )
        runs = [Run(Budget(iterations=settings["steps"]))] * len(parts)
        results = search(
            sampler, method, runs, generators, settings["rollouts"], splicer, meter.deadline
        )
        meter.iterations += len(parts)
        meter.solutions += sum(result.solutions or 0 for result in results)
        spliced = splicer.parts
        for part, padded, change in zip(parts, spliced.visits, spliced.changes, strict=True):
            if change and self.put(part, visits := padded[padded != FREE]):
                self.length += part.arrays.length(visits) - part.arrays.length(part.visits)

    @abstractmethod
    def parts(self, size: int, most: int, generator: np.random.Generator) -> list[Part]:
        """From 1 to `most` disjoint parts at random places, each of `size` cities or customers."""

    @abstractmethod
    def put(self, part: Part, visits: np.ndarray) -> bool:
        """Replace one of the last parts by another solution of it. Returns whether that fitted."""

    @abstractmethod
    def snapshot(self) -> Solution:
        """The solution as it is now. Later changes leave it alone."""

    @abstractmethod
    def _begin(self, start: Solution) -> None: ...

    def _grown(self, size: int) -> int:
        return size


def opened(sampler: Sampler) -> RoutingSampler:
    """The `sampler` of some parts, made to begin every rollout with their opening."""
    assert isinstance(sampler, RoutingSampler)
    sampler.open_with(OPENING)
    return sampler
