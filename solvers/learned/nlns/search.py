"""The authors' two searches. An iteration is one destroy and repair."""

import dataclasses
import math

import numpy as np

from ....datasets.problems.routing.scatter import SIDE
from ...base import Budget, Result, Run
from ..budget import BudgetMeter
from .kernels.arrays import ALWAYS, IF_NO_WORSE
from .neighbourhood import Neighbourhood, links_of, routes_of, starting_routes

_BATCH_ITERATIONS = 50_000
_RESET_SHARE = 0.8
_LAST_TEMPERATURE = 10 / SIDE
# The number of customers from which the annealed search has more rounds and more time.
_LARGE = 200
# The clock is read whenever repairs times nodes reach this, which takes a few milliseconds.
_NODES_PER_CALL = 4000


class _Search:
    """The budget and the best solution of one run."""

    def __init__(self, neighbourhood: Neighbourhood, run: Run) -> None:
        self.run, self.meter = run, BudgetMeter(run, _BATCH_ITERATIONS)
        instance, routes = neighbourhood.instance, starting_routes(neighbourhood.problem)
        self.best, self.best_cost = links_of(routes, instance.size), instance.objective(routes)
        self._per_call = max(1, _NODES_PER_CALL // instance.size)
        run.report(routes)

    def take(self, most: int = _NODES_PER_CALL) -> int:
        """Charge the next call's repairs to the budget, and return their number: 0 at the end."""
        if self.meter.progress() >= 1:
            return 0
        count = self.meter.allowed(min(most, self._per_call))
        count = min(count, self.meter.iterations_left())
        self.meter.iterations += count
        self.meter.solutions += count
        return count

    def offer(self, links: np.ndarray, cost: float) -> None:
        """Keep and report the solution if it is the best so far."""
        if cost < self.best_cost:
            self.best, self.best_cost = links.copy(), cost
            self.run.report(routes_of(links))

    def result(self) -> Result:
        """The best solution, and the repairs that were made."""
        repairs = self.meter.iterations
        return Result(routes_of(self.best), iterations=repairs, solutions=repairs)


def batch_search(neighbourhood: Neighbourhood, run: Run, generator: np.random.Generator) -> Result:
    """Apply a random operator again and again, and keep each result that is no worse."""
    search = _Search(neighbourhood, run)
    current, cost = search.best[None].copy(), np.array([search.best_cost])
    while count := search.take():
        jobs = neighbourhood.draw_jobs(generator, np.zeros(count))
        neighbourhood.apply(jobs, current, cost, IF_NO_WORSE)
        search.offer(current[0], cost[0])
    # Among equally good solutions, the one offered would depend on the size of the calls.
    search.best = current[0]
    return search.result()


def annealed_search(
    neighbourhood: Neighbourhood, run: Run, generator: np.random.Generator, copies: int
) -> Result:
    """Simulated annealing in equal rounds, whose candidate is the best of `copies` repairs."""
    rounds, seconds = (10, 600) if neighbourhood.instance.size > _LARGE else (5, 180)
    if run.budget == Budget():
        run = dataclasses.replace(run, budget=Budget(seconds=seconds))
    search, coldest = _Search(neighbourhood, run), _LAST_TEMPERATURE * neighbourhood.cost_unit
    while (clock := rounds * search.meter.progress()) < rounds:
        this_round = int(clock)
        solutions, costs = np.repeat(search.best[None], copies, axis=0), np.zeros(copies)
        _repair_all(neighbourhood, search, generator, solutions, costs)
        hottest = float(np.ptp(np.percentile(costs, [25, 75]))) or coldest
        current, current_cost = solutions[costs.argmin()].copy(), costs.min()
        while (share := rounds * search.meter.progress() - this_round) < 1:
            solutions[: int(_RESET_SHARE * copies)] = current
            _repair_all(neighbourhood, search, generator, solutions, costs)
            temperature = hottest * (coldest / hottest) ** share
            if generator.random() < math.exp(min(0, current_cost - costs.min()) / temperature):
                current, current_cost = solutions[costs.argmin()].copy(), costs.min()
    return search.result()


def _repair_all(
    neighbourhood: Neighbourhood,
    search: _Search,
    generator: np.random.Generator,
    solutions: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Apply one random operator to every solution, or to as many as the budget allows."""
    operator, done = int(generator.integers(len(neighbourhood.operators))), 0
    while count := search.take(len(solutions) - done):
        jobs = neighbourhood.draw_jobs(generator, done + np.arange(count), operator)
        neighbourhood.apply(jobs, solutions, costs, ALWAYS)
        search.offer(solutions[done + jobs.costs.argmin()], jobs.costs.min())
        done += count
