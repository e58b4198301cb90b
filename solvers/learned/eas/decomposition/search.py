"""The outer loop, for any problem: cut parts out of a solution, search them, and put them back."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from .....datasets import Instance, Solution
from ....base import Result, Run
from ...budget import BudgetMeter
from ...solver import random_generator
from ..sampling.sampler import Sampler
from ..search.settings import SearchSettings

# A report takes time in proportion to the whole instance, so the next one waits until the elapsed
# time has grown by this factor.
_REPORT_GROWTH = 1.1

# Binds the policy to parts of one size.
Bind = Callable[[Sequence[Any]], Sampler]


class Decomposable(Protocol):
    """The current solution of a whole instance."""

    # The nodes or operations in a part; 0 if the instance leaves nothing to search.
    part_size: int

    @property
    def bound(self) -> float | None:
        """A cost that no solution is below, if it knows one."""

    @property
    def cost(self) -> float:
        """Its objective, or infinity while it is infeasible."""

    def improve(
        self, temperature: float, bind: Bind, meter: BudgetMeter, generator: np.random.Generator
    ) -> None:
        """Search parts at random places, accept what Metropolis' rule does, and count the work."""

    def snapshot(self) -> Solution:
        """The solution as it is now. Later changes leave it alone."""


def decompose(
    instance: Instance, current: Decomposable, run: Run, settings: SearchSettings, bind: Bind
) -> Result:
    """The best solution within the run's budget, in which an iteration is one part.

    With no budget, it searches as many parts as the instance has nodes or operations.
    """
    meter, generator = BudgetMeter(run, instance.n), random_generator(instance, run)
    best, least, unreported, next_report = None, np.inf, False, 0.0
    while True:
        if current.cost < least:
            best, least, unreported = current.snapshot(), current.cost, True
        if best is not None and unreported and run.elapsed() >= next_report:
            run.report(best)
            unreported, next_report = False, _REPORT_GROWTH * run.elapsed()
        optimal, progress = least == current.bound, meter.progress()
        if optimal or not current.part_size or progress >= 1:
            solutions, iterations = meter.solutions, meter.iterations
            return Result(best, optimal, current.bound, solutions=solutions, iterations=iterations)
        current.improve(settings["temperature"] * (1 - progress) ** 2, bind, meter, generator)
