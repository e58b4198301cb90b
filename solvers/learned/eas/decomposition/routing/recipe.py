"""Training a policy on the parts that `eas-decompose` will give it."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ......datasets import Instance, Solution
from .....routing.rule import VARIANTS, RouteRule
from ....network import Network
from ....training.recipe import TrainingBatch
from ....training.settings import LARGEST_SIZE
from ...sampling.policy import Binding, choose_engine
from ...sampling.sampler import FREE, Adaptation, Sampler
from ...training.augmentation import actions_of
from ...training.recipes import BestOf, with_precision
from .parts import Part
from .routes import Routes
from .solution import opened
from .tour import Tour

_VALIDATION_PARTS, _VALIDATION_ROLLOUTS = 4, 32


class OnParts(BestOf):
    """`best-of` on parts of a teacher's solutions, one from each instance of a batch."""

    batch = 32
    learning_rate = 1.5e-3
    teachers: ClassVar = {
        "tsp": "lkh:runs=1,trials=1",
        "cvrp": "sisr:iterations=60000",
        **dict.fromkeys(VARIANTS, "sisr:iterations=10000"),
    }

    takes_unlabelled = True

    k: float = 6.0
    # Each step draws the size of its parts from this range.
    smallest: float = 50.0
    largest: float = 110.0

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """The teacher's solution as actions [step], padded as for the largest instance."""
        actions = actions_of(instance, solution)
        return np.pad(actions, (0, 2 * LARGEST_SIZE - len(actions)), constant_values=FREE)

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Add the gradient on the parts, and return their mean cost.

        Instances that are mixed in have no labels, and are trained on whole.
        """
        if not batch.labels:
            return super().step(network, batch)
        drawn = batch.generator.uniform(self.smallest, self.largest)
        size, parts = _fitting(drawn, batch.instances), []
        for instance, label in zip(batch.instances, batch.labels, strict=True):
            solution = RouteRule.of(instance).solution(label[label != FREE].tolist())
            parts += _parts_of(instance, solution, size, 1, batch.generator)
        arrays: list[Any] = [part.arrays for part in parts]
        return super().step(network, batch._replace(instances=arrays))

    def validate(self, network: Network, instances: Sequence[Instance], device: str) -> float:
        """The mean over parts of the start of the best sample's cost, as a share of the start's."""
        generator, parts = np.random.default_rng(0), list[Part]()
        size = _fitting((self.smallest + self.largest) / 2, instances)
        for instance in instances:
            parts += _parts_of(instance, None, size, _VALIDATION_PARTS, generator)
        policy = with_precision(network, mixed=False)
        binding = Binding(choose_engine("auto", device))
        sampler = opened(policy.bind([part.arrays for part in parts], binding))
        plan = sampler.plan(_VALIDATION_ROLLOUTS, [generator] * len(parts))
        least = sampler.rollout(Adaptation(), plan).costs.min(1)
        current = [part.arrays.length(part.visits) for part in parts]
        return float(np.mean(least / np.maximum(current, 1e-9)))

    def _sampler(self, network: Network, instances: Sequence[Any], batch: TrainingBatch) -> Sampler:
        sampler = super()._sampler(network, instances, batch)
        return opened(sampler) if batch.labels else sampler


def _parts_of(
    instance: Any, solution: Solution | None, size: int, count: int, generator: np.random.Generator
) -> list[Part]:
    if RouteRule.of(instance).has_depot:
        routes = Routes(instance, solution, {"size": size}, False)
        return [routes.parts(size, 1, generator)[0] for _ in range(count)]
    # The policy cannot see a fixed edge, so having to cross one would teach it only noise.
    tour = Tour(instance, solution, {"size": size}, False)
    return [tour.stretch(size, generator) for _ in range(count)]


def _fitting(size: float, instances: Sequence[Instance]) -> int:
    return min(max(round(size), 3), *(instance.n for instance in instances))
