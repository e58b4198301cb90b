"""A teacher's solutions as actions, and fresh views of them to imitate."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .....datasets import Instance, JobShop, Solution
from .....datasets.problems.routing.nodes import Routing
from ....routing.rule import RouteRule
from ...training.recipe import TrainingBatch
from ..sampling.sampler import FREE


def augmented(batch: TrainingBatch, views: int) -> tuple[Sequence[Instance], np.ndarray]:
    """Rotated instances, and actions [instance, view, step] that all build their labels."""
    instances, generator = batch.instances, batch.generator
    if isinstance(instances[0], JobShop):
        return instances, np.stack(batch.labels)[:, None]
    vary = {"tsp": _vary_tour, "cvrp": _vary_routes}[instances[0].problem]
    actions = [[vary(label, generator) for _ in range(views)] for label in batch.labels]
    return [_rotated(instance, generator) for instance in instances], np.array(actions)


def actions_of(instance: Instance, solution: Solution) -> np.ndarray:
    """The actions [step] that build the solution."""
    if isinstance(instance, JobShop):
        return np.concatenate(instance.check(solution)).argsort(kind="stable").astype(np.int16)
    rule = RouteRule.of(instance)
    steps = 2 * instance.size - 1 if rule.has_depot else instance.size
    return _padded([rule.visits(instance.check(solution))], steps)


def _padded(parts: Sequence[list[int]], steps: int) -> np.ndarray:
    visits = np.concatenate(parts).astype(np.int16)
    return np.pad(visits, (0, steps - len(visits)), constant_values=FREE)


def _vary_tour(tour: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    start = generator.integers(len(tour))
    return np.concatenate([tour[start:], tour[:start]])[:: 1 - 2 * generator.integers(2)]


def _vary_routes(actions: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    visits = actions[actions != FREE]
    routes = [part[1:] for part in np.split(visits, np.flatnonzero(visits == 0))[1:-1]]
    shuffled = [
        routes[i][:: 1 - 2 * generator.integers(2)] for i in generator.permutation(len(routes))
    ]
    return _padded([[0], *([*route, 0] for route in shuffled)], len(actions))


def _rotated(instance: Instance, generator: np.random.Generator) -> Instance:
    """Mirrored, and half the time rotated by any angle, which no solution's length notices."""
    assert isinstance(instance, Routing) and instance.coordinates is not None
    angle = (
        np.pi / 2 * (generator.uniform(0, 4) if generator.integers(2) else generator.integers(4))
    )
    cos, sin = np.cos(angle), np.sin(angle)
    points = instance.coordinates * [1, 1 - 2 * generator.integers(2)] @ [[cos, sin], [-sin, cos]]
    return dataclasses.replace(instance, coordinates=points)
