"""A tabu search for the job shop, on the neighbourhood N7 of Zhang et al. (2007)."""

from functools import cache

import numpy as np

from ....datasets import Instance, JobShop, Solution
from ...base import Budget, Paper, Result, Run, Solver, Unsupported
from ...shop.arrays import Shop
from ...specs.spec import require_range
from ..support.slices import Slices
from .elite import Elite

_DEFAULT_ITERATIONS = 1_000_000
# The tabu table has an entry for each ordered pair of operations on one machine.
_MAX_PAIRS = 10**8


class Tabu(Solver):
    """Tabu search that moves operations within the blocks of a critical path."""

    name = "tabu"
    label = "Tabu search"
    papers = (
        Paper(
            ("ChaoYong Zhang", "PeiGen Li", "ZaiLin Guan", "YunQing Rao"),
            "A tabu search algorithm with a new neighborhood structure "
            "for the job shop scheduling problem",
            "Computers & Operations Research 34(11), 3229-3242",
            2007,
        ),
        Paper(
            ("Egon Balas", "Alkis Vazacopoulos"),
            "Guided local search with shifting bottleneck for job shop scheduling",
            "Management Science 44(2), 262-275",
            1998,
        ),
    )
    problems = ("jssp",)
    budgets = ("seconds", "iterations")
    warm_start = True

    # The least tenure is this plus the number of jobs per machine.
    tenure: int = 2
    # Iterations without a new best that end a walk.
    patience: int = 5000

    def __post_init__(self) -> None:
        require_range(self, 1, 10**6, "tenure")
        require_range(self, 1, 10**15, "patience")

    def prepare(self, instance: Instance, device: str) -> None:
        """Compile the kernels off the clock."""
        _compile()

    def solve(self, instance: JobShop, run: Run) -> Result:
        """The best schedule found for `instance`, in walks from random and elite schedules.

        The first walk is from the run's start, if it has one.
        """
        from ...shop.kernels.graph import Graph, JobArcs
        from .kernels import BEST, Search, Settings, begin, walk

        shop, durations = Shop.of(instance), instance.durations
        if (np.bincount(shop.machines) ** 2).sum() > _MAX_PAIRS:
            raise Unsupported(f"its tabu table holds at most {_MAX_PAIRS:,} pairs of operations")
        arcs, graph = JobArcs.of(shop), Graph.allocate(instance.size)
        search, elite = Search.allocate(arcs, run.seed), Elite(shop.jobs, run.seed)
        tenure = self.tenure + len(instance.jobs) // shop.machine_count
        settings = Settings(tenure, self.patience, shop.lower_bound())
        order = elite.next_order()
        if run.start is not None:
            order = shop.order_of(np.concatenate(run.start))
        begin(arcs, graph, search, settings, order)
        least, ends = search.counters[BEST], search.best_ends.copy()

        def best() -> Solution:
            return instance.by_job(ends - durations)

        slices = Slices(run, _DEFAULT_ITERATIONS, instance.size, best)
        for first, last in slices:
            slices.done = first + walk(arcs, graph, search, settings, last - first)
            found = search.counters[BEST]
            if found < least:
                least, ends, slices.improved = found, search.best_ends.copy(), True
            if least == settings.bound:
                break
            if slices.done < last:
                progress = max(slices.done / slices.limit, slices.clock_share())
                elite.add(found, shop.order_of(search.best_ends - durations), progress)
                begin(arcs, graph, search, settings, elite.next_order())
        return Result(best(), bool(least == settings.bound), settings.bound, iterations=slices.done)


@cache
def _compile() -> None:
    Tabu().solve(JobShop(jobs=[[(0, 1)]]), Run(Budget(iterations=1)))
