"""The one search loop: sample, keep the best, let the method learn."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..base import Budget, Result, Run
from .incumbents import Incumbents
from .methods import Sampling
from .space import Adaptation, Rollouts, Space

PAPER_ITERATIONS = 200

# From an iteration's samples, the search's progress and its deadline to further solutions, and
# how many it built.
Improver = Callable[[Adaptation, Rollouts, float, float], tuple[Rollouts, int]]


def search(
    space: Space,
    method: Sampling,
    runs: Sequence[Run],
    generators: Sequence[np.random.Generator],
    rollouts: int,
    improver: Improver | None = None,
) -> list[Result]:
    """Search the space's instances, one to a run, under the first run's budget."""
    budget = runs[0].budget
    if method.greedy:
        budget = Budget(budget.seconds, 1, budget.solutions)
    elif budget == Budget():
        budget = Budget(iterations=PAPER_ITERATIONS)
    deadline = time.perf_counter() + runs[0].remaining()
    lanes = space.copies * space.symmetries
    best = Incumbents(len(runs))
    mean_costs: list[np.ndarray] = []
    solutions, progress = 0, 0.0

    while progress < 1:
        allowed = min(lanes * rollouts, (budget.solutions or math.inf) - solutions)
        plan = space.plan(math.ceil(allowed / lanes), generators)
        plan = plan.with_free_start() if method.free_start else plan
        plan.greedy = method.greedy
        imitated = method.imitated()
        if imitated is not None:
            plan = plan.led_by(imitated.repeat(lanes, axis=0))
        played = space.play(method.adaptation, plan, method.loss(progress), deadline)

        sampled = _counted(played, int(imitated is not None), len(runs), int(allowed))
        costs = sampled.costs.reshape(len(runs), -1)
        complete = np.isfinite(costs[0])
        solutions += int(complete.sum())
        found = [sampled]
        if complete.any():
            mean_costs.append(costs[:, complete].mean(1))
            if improver is not None:
                improved, built = improver(method.adaptation, sampled, progress, deadline)
                found, solutions = [sampled, improved], solutions + built
        for index in {index for part in found for index in best.offer(part)}:
            runs[index].report(space.solution(index, best.actions[index]))

        progress = max(
            len(mean_costs) / (budget.iterations or math.inf),
            solutions / (budget.solutions or math.inf),
            runs[0].elapsed() / (budget.seconds or math.inf),
        )
        if progress < 1:
            method.update(found, progress)

    return [
        Result(
            space.solution(index, best.actions[index]) if best.complete else None,
            solutions=solutions,
            iterations=len(mean_costs),
            curves={"mean_cost": [float(costs[index]) for costs in mean_costs]},
        )
        for index in range(len(runs))
    ]


def _counted(played: Rollouts, replays: int, instances: int, allowed: int) -> Rollouts:
    """Without the replayed incumbent, and without what a solution budget has no room for."""
    actions, costs, probabilities = (array[:, replays:] for array in played)
    lanes, rollouts = len(costs) // instances, costs.shape[1]
    surplus = np.arange(rollouts) * lanes + np.arange(lanes)[:, None] >= allowed
    return Rollouts(
        actions, np.where(np.tile(surplus, (instances, 1)), np.inf, costs), probabilities
    )
