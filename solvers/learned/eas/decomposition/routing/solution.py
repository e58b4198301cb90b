"""What a tour and routes share as solutions that can be cut."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ......datasets import Solution
from ......datasets.problems.routing.nodes import Routing
from .....routing.arrays import RouteRule
from .....routing.plane import spread_crowds
from .....routing.savings import savings_among_neighbours
from ...pomo.sampler import RoutingSampler
from ...sampling.sampler import FREE, Sampler
from ...search.methods import Method
from ...search.settings import SearchSettings
from ..search import Bind
from .parts import OPENING, Part
from .splicer import Guided, Splicer


class RoutingSolution(ABC):
    """A `Decomposable` whose cost is a sum over its edges."""

    def __init__(
        self, instance: Routing, start: Solution | None, settings: SearchSettings, may_grow: bool
    ) -> None:
        self.instance, self.rule, self.settings = instance, RouteRule.of(instance), settings
        self.plane = np.asarray(instance.plane())
        self.tree_points = spread_crowds(self.plane)
        start = savings_among_neighbours(instance) if start is None else start
        visits = np.array(self.rule.visits(start))
        self.length = float(instance.distance(visits, np.roll(visits, -1)).sum())
        self._begin(start)
        size = self._grown(settings["size"]) if may_grow else settings["size"]
        self.part_size = min(size, instance.n) if instance.size > 3 else 0

    @property
    def cost(self) -> float:
        """The total length."""
        return self.length

    def cut(
        self, most: int, temperature: float, bind: Bind, generator: np.random.Generator
    ) -> "RoutingCut":
        """From 1 to `most` parts, ready to be searched."""
        parts = self.parts(self.part_size, most, generator)
        sampler = opened(bind([part.arrays for part in parts]))
        return RoutingCut(
            self, parts, sampler, Splicer(parts, sampler.batch, temperature, generator)
        )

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


class RoutingCut:
    """A `Cut` of a tour or of routes."""

    def __init__(
        self, whole: RoutingSolution, parts: Sequence[Part], sampler: Sampler, splicer: Splicer
    ) -> None:
        self.whole, self.parts, self.count = whole, parts, len(parts)
        self.sampler, self.improver = sampler, splicer

    def guided(self, method: Method) -> Method:
        """The `method`, with draws that favour the current edges."""
        settings = self.whole.settings
        return Guided(method, self.improver.parts, settings["guidance"], settings["alpha"])

    def put_back(self) -> None:
        """Write each part that the splices have changed into the whole."""
        spliced = self.improver.parts
        for part, visits, change in zip(self.parts, spliced.visits, spliced.changes, strict=True):
            if change and self.whole.put(part, visits[visits != FREE]):
                self.whole.length += change


def opened(sampler: Sampler) -> RoutingSampler:
    """The `sampler` of some parts, made to begin every rollout with their opening."""
    assert isinstance(sampler, RoutingSampler)
    sampler.open_with(OPENING)
    return sampler
