"""The outer loop: cut parts out of the solution, search them side by side, and put them back."""

from collections.abc import Callable, Sequence

import numpy as np

from .....datasets import Instance
from .....datasets.problems.routing.nodes import Routing
from ....base import Budget, Result, Run
from ...budget import BudgetMeter
from ...solver import random_generator
from ..pomo.sampler import RoutingSampler
from ..sampling.sampler import FREE, Sampler
from ..search.loop import search
from ..search.methods import METHODS
from ..search.settings import SearchSettings
from .parts import OPENING, Part
from .splicer import Guided, Splicer
from .start import whole_of

# Parts in one batch. It depends on neither device nor threads, so no result does.
_MOST_PARTS = 16
# Reporting takes time in proportion to the whole instance, so it waits for the clock to grow so.
_REPORT_GROWTH = 1.1


def decompose(
    instance: Routing,
    run: Run,
    settings: SearchSettings,
    bind: Callable[[Sequence[Instance]], Sampler],
) -> Result:
    """The best solution within the run's budget, in which an iteration is one part.

    `bind` binds the policy to parts of one size. With no budget, there is a part for each node.
    """
    meter, generator = BudgetMeter(run, instance.n), random_generator(instance, run)
    whole = whole_of(instance, None if run.start is None else instance.check(run.start))
    best, size = whole.snapshot(), settings["size"]
    run.report(best)
    # The present solution's cost above the best's, and when the best may next be reported.
    excess, unreported, next_report = 0.0, False, 0.0
    while instance.size > 3 and (progress := meter.progress()) < 1:
        count = min(max(1, instance.n // (2 * size)), _MOST_PARTS, meter.iterations_left())
        parts = whole.cut(size, count, generator)
        temperature = settings["temperature"] * (1 - progress) ** 2
        splicer = _search_parts(parts, bind, settings, temperature, meter, generator)
        spliced = zip(parts, splicer.parts.visits, splicer.parts.changes, strict=True)
        for part, visits, change in spliced:
            if change and whole.put(part, visits[visits != FREE]):
                excess += change
        if excess < 0:
            best, excess, unreported = whole.snapshot(), 0.0, True
        if unreported and run.elapsed() > next_report:
            run.report(best)
            unreported, next_report = False, _REPORT_GROWTH * run.elapsed()
    return Result(best, solutions=meter.solutions, iterations=meter.iterations)


def _search_parts(
    parts: Sequence[Part],
    bind: Callable[[Sequence[Instance]], Sampler],
    settings: SearchSettings,
    temperature: float,
    meter: BudgetMeter,
    generator: np.random.Generator,
) -> Splicer:
    """Run the EAS loop on the parts, and count that. The splicer holds their new solutions."""
    sampler = bind([part.instance for part in parts])
    assert isinstance(sampler, RoutingSampler)
    sampler.open_with(OPENING)
    generators = [generator] * len(parts)
    adapt = "sampling" if settings["adapt"] == "none" else settings["adapt"]
    splicer = Splicer(parts, sampler.batch, temperature, generator)
    method = Guided(
        METHODS[adapt](sampler, generators, settings),
        splicer.parts,
        settings["guidance"],
        settings["alpha"],
    )
    runs = [Run(Budget(iterations=settings["steps"]))] * len(parts)
    results = search(
        sampler, method, runs, generators, settings["rollouts"], splicer, meter.deadline
    )
    meter.iterations += len(parts)
    meter.solutions += sum(result.solutions or 0 for result in results)
    return splicer
