"""Training a policy on the parts that `eas-decompose` will give it."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .....datasets import CVRP, Instance, Solution
from .....datasets.problems.routing.nodes import Routing
from .....datasets.problems.routing.routes import split_routes
from ...network import Network
from ...training.recipe import TrainingBatch
from ...training.settings import LARGEST_SIZE
from ..engines import choose_engine, make_sampler
from ..pomo.sampler import RoutingSampler
from ..sampling.sampler import FREE, Adaptation, Sampler
from ..training.augmentation import actions_of
from ..training.recipes import BestOf, use_bfloat16
from .parts import OPENING, Part, Whole
from .start import whole_of
from .tour import Tour

_VALIDATION_PARTS, _VALIDATION_ROLLOUTS = 4, 32


class OnParts(BestOf):
    """`best-of` on parts of a teacher's solutions, one from each instance of a batch."""

    batch = 32
    learning_rate = 1.5e-3
    teachers: ClassVar = {"tsp": "lkh:runs=1,trials=1", "cvrp": "sisr:iterations=60000"}

    k: float = 6.0
    # The cities or customers of a step's parts number from the one to the other.
    smallest: float = 50.0
    largest: float = 110.0

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """The teacher's solution as actions [step], padded as for the largest instance."""
        actions = actions_of(instance, solution)
        return np.pad(actions, (0, 2 * LARGEST_SIZE - len(actions)), constant_values=FREE)

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Add the gradient on the parts, and return their mean cost."""
        drawn = batch.generator.uniform(self.smallest, self.largest)
        size, parts = _fitting(drawn, batch.instances), []
        for instance, label in zip(batch.instances, batch.labels, strict=True):
            assert isinstance(instance, Routing)
            visits = label[label != FREE].tolist()
            solution = split_routes(visits) if isinstance(instance, CVRP) else visits
            parts.append(_part_of(whole_of(instance, solution), size, batch.generator))
        return super().step(network, batch._replace(instances=[part.instance for part in parts]))

    def validate(self, network: Network, instances: Sequence[Instance], device: str) -> float:
        """The mean over parts of the start of the best sample's cost, as a share of the start's."""
        use_bfloat16(network, False)
        generator, parts = np.random.default_rng(0), list[Part]()
        size = _fitting((self.smallest + self.largest) / 2, instances)
        for instance in instances:
            assert isinstance(instance, Routing)
            whole = whole_of(instance)
            parts += [_part_of(whole, size, generator) for _ in range(_VALIDATION_PARTS)]
        engine = choose_engine("auto", device)
        sampler = _opened(make_sampler(network, [part.instance for part in parts], engine))
        plan = sampler.plan(_VALIDATION_ROLLOUTS, [generator] * len(parts))
        least = sampler.rollout(Adaptation(), plan).costs.min(1)
        present = [p.instance.distance(p.visits, np.roll(p.visits, 1)).sum() for p in parts]
        return float(np.mean(least / np.maximum(present, 1e-9)))

    def _sampler(
        self, network: Network, instances: Sequence[Instance], batch: TrainingBatch
    ) -> Sampler:
        return _opened(super()._sampler(network, instances, batch))


def _part_of(whole: Whole, size: int, generator: np.random.Generator) -> Part:
    if isinstance(whole, Tour):
        # The policy cannot see a fixed edge, so having to cross one would teach it only noise.
        return whole.stretch(size, generator)
    return whole.cut(size, 1, generator)[0]


def _fitting(size: float, instances: Sequence[Instance]) -> int:
    return min(max(round(size), 3), *(instance.n for instance in instances))


def _opened(sampler: Sampler) -> Sampler:
    assert isinstance(sampler, RoutingSampler)
    sampler.open_with(OPENING)
    return sampler
