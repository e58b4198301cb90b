"""The one search loop: sample, keep the best, let the method learn."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...base import Result, Run
from ..budget import BudgetMeter
from .incumbents import Incumbents
from .methods import Method
from .rollouts import Adaptation, Rollouts, Sampler

PAPER_ITERATIONS = 200

# From an iteration's samples, the search's progress and its deadline to further solutions, and
# how many it built.
Improver = Callable[[Adaptation, Rollouts, float, float], tuple[Rollouts, int]]


def search(
    sampler: Sampler,
    method: Method,
    runs: Sequence[Run],
    generators: Sequence[np.random.Generator],
    rollouts: int,
    improver: Improver | None = None,
) -> list[Result]:
    """Search the sampler's instances under the first run's budget, and return each one's best.

    Each instance has a run and a generator. An iteration samples `rollouts` in every lane.
    """
    meter = BudgetMeter(runs[0], PAPER_ITERATIONS, single_pass=method.greedy)
    lanes = sampler.copies * sampler.symmetries
    best = Incumbents(len(runs))
    mean_costs: list[np.ndarray] = []
    progress = 0.0

    while progress < 1:
        allowed = meter.allowed(lanes * rollouts)
        plan = sampler.plan(math.ceil(allowed / lanes), generators)
        plan = plan.with_free_start() if method.free_start else plan
        plan.greedy = method.greedy
        imitated = method.imitated()
        if imitated is not None:
            plan = plan.with_replay(imitated.repeat(lanes, axis=0))
        rolled = sampler.rollout(method.adaptation, plan, method.loss(progress), meter.deadline)

        sampled = _counted(rolled, int(imitated is not None), len(runs), allowed)
        costs = sampled.costs.reshape(len(runs), -1)
        complete = np.isfinite(costs[0])
        meter.solutions += int(complete.sum())
        found = [sampled]
        if complete.any():
            meter.iterations += 1
            mean_costs.append(costs[:, complete].mean(1))
            if improver is not None:
                improved, built = improver(method.adaptation, sampled, progress, meter.deadline)
                found.append(improved)
                meter.solutions += built
        for index in {index for part in found for index in best.offer(part)}:
            runs[index].report(sampler.solution(index, best.actions[index]))

        progress = meter.progress()
        if progress < 1:
            method.update(found, progress)

    return [
        Result(
            sampler.solution(index, best.actions[index]) if best.complete else None,
            solutions=meter.solutions,
            iterations=meter.iterations,
            curves={"mean_cost": [float(costs[index]) for costs in mean_costs]},
        )
        for index in range(len(runs))
    ]


def _counted(rolled: Rollouts, replays: int, instances: int, allowed: int) -> Rollouts:
    """Without the replayed incumbent, and without what a solution budget has no room for."""
    actions, costs, probabilities = (array[:, replays:] for array in rolled)
    lanes, rollouts = len(costs) // instances, costs.shape[1]
    surplus = np.arange(rollouts) * lanes + np.arange(lanes)[:, None] >= allowed
    return Rollouts(
        actions, np.where(np.tile(surplus, (instances, 1)), np.inf, costs), probabilities
    )
