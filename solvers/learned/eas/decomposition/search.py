"""The outer loop, for any problem: cut parts out of a solution, search them, and put them back."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from .....datasets import Instance, Solution
from ....base import Budget, Result, Run
from ...budget import BudgetMeter
from ...solver import random_generator
from ..sampling.sampler import Sampler
from ..search.loop import Improver, search
from ..search.methods import METHODS, Method
from ..search.settings import SearchSettings

# Parts in one batch. It depends on neither device nor threads, so no result does.
_MOST_PARTS = 16
# A report takes time in proportion to the whole instance, so the next one waits until the elapsed
# time has grown by this factor.
_REPORT_GROWTH = 1.1

# Binds the policy to parts of one size.
Bind = Callable[[Sequence[Any]], Sampler]


class Cut(Protocol):
    """Disjoint parts of a solution, while they are searched side by side."""

    # The number of parts.
    count: int
    sampler: Sampler

    @property
    def improver(self) -> Improver:
        """Takes what it accepts of each iteration's samples into the parts' current solutions."""

    def guided(self, method: Method) -> Method:
        """The `method`, with whatever steers its samples towards the current solutions."""

    def put_back(self) -> None:
        """Write the parts' current solutions into the solution that they were cut from."""


class Decomposable(Protocol):
    """The current solution of a whole instance."""

    # The nodes or operations in a part; 0 if the instance leaves nothing to search.
    part_size: int

    @property
    def cost(self) -> float:
        """Its objective, or infinity while it is infeasible."""

    def cut(self, most: int, temperature: float, bind: Bind, generator: np.random.Generator) -> Cut:
        """From 1 to `most` parts at random places, which accept a loss at this `temperature`."""

    def snapshot(self) -> Solution:
        """The solution as it is now. Later changes leave it alone."""


def decompose(
    instance: Instance, current: Decomposable, run: Run, settings: SearchSettings, bind: Bind
) -> Result:
    """The best solution within the run's budget, in which an iteration is one part.

    With no budget, it searches as many parts as the instance has nodes or operations.
    """
    meter, generator = BudgetMeter(run, instance.n), random_generator(instance, run)
    adapt = "sampling" if settings["adapt"] == "none" else settings["adapt"]
    best, least, unreported, next_report = None, np.inf, False, 0.0
    while True:
        if current.cost < least:
            best, least, unreported = current.snapshot(), current.cost, True
        if best is not None and unreported and run.elapsed() >= next_report:
            run.report(best)
            unreported, next_report = False, _REPORT_GROWTH * run.elapsed()
        if not current.part_size or (progress := meter.progress()) >= 1:
            return Result(best, solutions=meter.solutions, iterations=meter.iterations)
        disjoint = max(1, instance.n // (2 * current.part_size))
        temperature = settings["temperature"] * (1 - progress) ** 2
        most = min(disjoint, _MOST_PARTS, meter.iterations_left())
        cut = current.cut(most, temperature, bind, generator)
        generators = [generator] * cut.count
        method = cut.guided(METHODS[adapt](cut.sampler, generators, settings))
        runs = [Run(Budget(iterations=settings["steps"]))] * cut.count
        rollouts = settings["rollouts"]
        results = search(
            cut.sampler, method, runs, generators, rollouts, cut.improver, meter.deadline
        )
        meter.iterations += cut.count
        meter.solutions += sum(result.solutions or 0 for result in results)
        cut.put_back()
