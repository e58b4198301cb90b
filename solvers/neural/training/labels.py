"""A teacher's solutions of training instances, and fresh views of them to imitate."""

import dataclasses
import io
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....datasets import CVRP, TSP, InputError, Instance, JobShop
from ....datasets.generators import Distribution
from ....datasets.storage import write_atomically
from ..space import FREE

# From instances to their solutions.
Teacher = Callable[[Sequence[Instance]], Sequence[Any]]

_CHUNK = 200


class Labels:
    """Label i solves training batch i, of one instance. They are kept in a file as they come."""

    def __init__(self, path: Path, source: Distribution, seed: int, origin: str) -> None:
        self.path, self.source, self.seed, self.origin = path, source, seed, origin
        self.actions: list[np.ndarray] = []
        self.seconds = 0.0
        if path.exists():
            with np.load(path) as stored:
                if stored["origin"] != origin:
                    raise InputError(
                        f"{path}: holds labels of {stored['origin']}; choose another --output"
                    )
                self.actions, self.seconds = list(stored["actions"]), float(stored["seconds"])

    def extend(self, count: int, teacher: Teacher, tell: Callable[[str], None]) -> None:
        while len(self.actions) < count:
            started, first = time.perf_counter(), len(self.actions)
            instances = [
                self._instance(index) for index in range(first, min(first + _CHUNK, count))
            ]
            for instance, solution in zip(instances, teacher(instances), strict=True):
                self.actions.append(_actions_of(instance, solution))
            self.seconds += time.perf_counter() - started
            content = io.BytesIO()
            np.savez(
                content, origin=self.origin, actions=np.stack(self.actions), seconds=self.seconds
            )
            write_atomically(self.path, content.getvalue())
            tell(f"labelled {len(self.actions):,} of {count:,}")
        del self.actions[count:]

    def batch(
        self, count: int, views: int, generator: np.random.Generator
    ) -> tuple[list[Instance], np.ndarray]:
        """Instances, and actions [instance, view, step] that all build the teacher's solution."""
        indices = generator.integers(len(self.actions), size=count).tolist()
        instances = [self._instance(index) for index in indices]
        if isinstance(instances[0], JobShop):
            return instances, np.stack([self.actions[index][None] for index in indices])
        vary = _vary_tour if isinstance(instances[0], TSP) else _vary_routes
        actions = [
            [vary(self.actions[index], generator) for _ in range(views)] for index in indices
        ]
        return [_turned(instance, generator) for instance in instances], np.array(actions)

    def _instance(self, index: int) -> Instance:
        return self.source.training_batch(self.seed, index, 1)[0]


def _actions_of(instance: Instance, solution: Any) -> np.ndarray:
    if isinstance(instance, JobShop):
        return np.concatenate(solution).argsort(kind="stable").astype(np.int16)
    if isinstance(instance, CVRP):
        return _padded([[0], *([*route, 0] for route in solution)], 2 * instance.size - 1)
    return np.array(solution, np.int16)


def _padded(parts: Sequence[Any], steps: int) -> np.ndarray:
    visits = np.concatenate(parts).astype(np.int16)
    return np.pad(visits, (0, steps - len(visits)), constant_values=FREE)


def _vary_tour(tour: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    start = generator.integers(len(tour))
    return np.concatenate([tour[start:], tour[:start]])[:: 1 - 2 * generator.integers(2)]


def _vary_routes(actions: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    visits = actions[actions != FREE]
    routes = [part[1:] for part in np.split(visits, np.flatnonzero(visits == 0))[1:-1]]
    turned = [
        routes[i][:: 1 - 2 * generator.integers(2)] for i in generator.permutation(len(routes))
    ]
    return _padded([[0], *([*route, 0] for route in turned)], len(actions))


def _turned(instance: Any, generator: np.random.Generator) -> Instance:
    """Mirrored, and half the time rotated by any angle, which no solution's length notices."""
    angle = (
        np.pi / 2 * (generator.uniform(0, 4) if generator.integers(2) else generator.integers(4))
    )
    cos, sin = np.cos(angle), np.sin(angle)
    points = instance.coordinates * [1, 1 - 2 * generator.integers(2)] @ [[cos, sin], [-sin, cos]]
    return dataclasses.replace(instance, coordinates=points)
