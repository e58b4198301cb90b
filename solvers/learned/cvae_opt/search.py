"""Differential evolution over latent vectors. An iteration is a generation."""

import dataclasses
from typing import Protocol

import numpy as np

from ....datasets.problems.routing.nodes import Routing
from ...base import Budget, Result, Run
from ...routing.plain import plain_rule
from ..budget import BudgetMeter

_GENERATIONS, _SECONDS = 300, 600


class LatentSpace(Protocol):
    """A box of vectors, each of which decodes to one solution of the instance."""

    instance: Routing
    dimensions: int
    # Each coordinate lies within ±bound.
    bound: float
    # How many vectors to decode between two looks at the clock.
    chunk: int

    def decode(self, latents: np.ndarray) -> np.ndarray:
        """Nodes [vector, visit] of latents [vector, dimension]: from node 0, padded with it."""


@dataclasses.dataclass(frozen=True)
class Evolution:
    """DE/rand/1/bin, in which no coordinate is forced to change. The defaults are the authors'."""

    population: int = 600
    mutation: float = 0.3
    crossover: float = 0.95

    def trials(self, members: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """For each of members [member, dimension]: a + mutation * (b - c), crossed with itself."""
        a, b, c = members[three_others(len(members), generator)]
        crosses = generator.random(members.shape) < self.crossover
        return np.where(crosses, a + self.mutation * (b - c), members)

    def search(self, space: LatentSpace, run: Run, generator: np.random.Generator) -> Result:
        """The best solution found in the run's budget, or else in the authors'."""
        if run.budget == Budget():
            run = dataclasses.replace(run, budget=Budget(_SECONDS, _GENERATIONS))
        meter, distances = BudgetMeter(run, _GENERATIONS), space.instance.distances()
        rule = plain_rule(space.instance)
        members = generator.uniform(-space.bound, space.bound, (self.population, space.dimensions))
        # The first members are never decoded, so their trials all replace them.
        costs, best = np.full(self.population, np.inf), None
        while best is None or meter.progress() < 1:
            trials = self.trials(members, generator).clip(-space.bound, space.bound)
            count = meter.allowed(self.population)
            for rows in np.split(np.arange(count), range(space.chunk, count, space.chunk)):
                sequences = space.decode(trials[rows])
                lengths = distances[sequences[:, :-1], sequences[:, 1:]].sum(1)
                if lengths.min() < costs.min():
                    # Without the last visit, which is always to node 0.
                    best = rule.solution(sequences[lengths.argmin(), :-1].tolist())
                    assert best is not None
                    run.report(best)
                better = lengths < costs[rows]
                members[rows[better]], costs[rows[better]] = trials[rows[better]], lengths[better]
                meter.solutions += len(rows)
                if not run.remaining():
                    break
            meter.iterations += 1
        return Result(best, iterations=meter.iterations, solutions=meter.solutions)


def three_others(count: int, generator: np.random.Generator) -> np.ndarray:
    """[3, member]: for each of `count` members, three distinct others, drawn uniformly."""
    taken = np.arange(count)[None]
    for _ in range(3):
        drawn = generator.integers(count - len(taken), size=count)
        for skipped in np.sort(taken, axis=0):
            drawn += drawn >= skipped
        taken = np.vstack([taken, drawn])
    return taken[1:]
