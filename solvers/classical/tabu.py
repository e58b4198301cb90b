"""A tabu search for the job shop, on the neighbourhood N7 of Zhang et al. (2007)."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...datasets import Instance, JobShop, Solution
from ..base import Budget, Paper, Result, Run, Solver, Unsupported
from ..spec import require_range
from .support.elite import Elite
from .support.slices import Slices

if TYPE_CHECKING:
    from .kernels.disjunctive_graph import Shop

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
        from .kernels.disjunctive_graph import Graph
        from .kernels.tabu_search import BEST, Search, Settings, begin, walk

        shop, graph, durations = _shop(instance), Graph.allocate(instance.size), instance.durations
        search, jobs = Search.allocate(shop, run.seed), np.arange(len(instance.jobs))
        tenure = self.tenure + len(jobs) // int(shop.machines.max() + 1)
        settings = Settings(tenure, self.patience, _lower_bound(instance, shop))
        elite = Elite(np.repeat(jobs, np.diff(instance.job_offsets)), run.seed)
        order = elite.next_order()
        if run.start is not None:
            order = _order_of(np.concatenate(run.start) + durations, durations)
        begin(shop, graph, search, settings, order)
        least, ends = search.counters[BEST], search.best_ends.copy()

        def best() -> Solution:
            return instance.by_job(ends - durations)

        slices = Slices(run, _DEFAULT_ITERATIONS, instance.size, best)
        for first, last in slices:
            slices.done = first + walk(shop, graph, search, settings, last - first)
            found = search.counters[BEST]
            if found < least:
                least, ends, slices.improved = found, search.best_ends.copy(), True
            if least == settings.bound:
                break
            if slices.done < last:
                progress = max(slices.done / slices.limit, slices.clock_share())
                elite.add(found, _order_of(search.best_ends, durations), progress)
                begin(shop, graph, search, settings, elite.next_order())
        return Result(best(), bool(least == settings.bound), settings.bound, iterations=slices.done)


@cache
def _compile() -> None:
    Tabu().solve(JobShop(jobs=[[(0, 1)]]), Run(Budget(iterations=1)))


def _shop(instance: JobShop) -> "Shop":
    """The kernels' view of `instance`, with no unused machine. Raises Unsupported if too large."""
    from .kernels.disjunctive_graph import Shop

    _, machines, counts = np.unique(instance.machines, return_inverse=True, return_counts=True)
    if (counts**2).sum() > _MAX_PAIRS:
        raise Unsupported(f"keeps each machine's pairs of operations, so at most {_MAX_PAIRS:,}")
    size, firsts = instance.size, instance.job_offsets[:-1]
    before, after = np.arange(size) - 1, np.arange(size) + 1
    before[firsts] = after[firsts - 1] = size
    indices = (array.astype(np.uint32) for array in (machines, before, after, firsts))
    return Shop(np.append(instance.durations, 0), *indices)


def _order_of(ends: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """The operations by their start. One of no duration goes before another that starts with it."""
    return np.lexsort((ends, ends - durations))


def _lower_bound(instance: JobShop, shop: "Shop") -> int:
    """The longest job, or a machine's work plus the least that must come before and after it."""
    durations, lengths = instance.durations, np.diff(instance.job_offsets)
    done = np.append(0, durations.cumsum())
    heads = done[:-1] - np.repeat(done[instance.job_offsets[:-1]], lengths)
    tails = np.repeat(done[instance.job_offsets[1:]], lengths) - done[1:]
    by_machine = shop.machines.argsort()
    cuts = np.unique(shop.machines[by_machine], return_index=True)[1]
    spans = np.add.reduceat(durations[by_machine], cuts)
    spans += sum(np.minimum.reduceat(waits[by_machine], cuts) for waits in (heads, tails))
    return int(max(spans.max(), (heads + durations + tails).max()))
