"""The one search loop: sample, keep the best, let the method learn."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ....base import Result, Run
from ...budget import BudgetMeter
from ..sampling.sampler import Adaptation, Rollouts, Sampler
from .incumbents import Incumbents
from .methods import Method

PAPER_ITERATIONS = 200

# An improver is given the adaptation, an iteration's samples, the progress and the deadline. It
# returns further solutions, and how many it built.
Improver = Callable[[Adaptation, Rollouts, float, float], tuple[Rollouts, int]]


def search(
    sampler: Sampler,
    method: Method,
    runs: Sequence[Run],
    generators: Sequence[np.random.Generator],
    rollouts: int,
    improver: Improver | None = None,
    deadline: float = math.inf,
) -> list[Result]:
    """Search the sampler's instances under the first run's budget, and return each one's best.

    Each instance has a run and a generator. An iteration samples `rollouts` in every lane.
    A `deadline`, a `time.perf_counter` value, may end the search before its budget does.
    """
    meter = BudgetMeter(runs[0], PAPER_ITERATIONS, single_pass=method.greedy)
    deadline, lanes = min(deadline, meter.deadline), sampler.copies * sampler.symmetries
    best = Incumbents(len(runs))
    mean_costs: list[np.ndarray] = []
    # A policy does not see the fleet. While an instance's best exceeds it, every start is tried.
    progress, infeasible = 0.0, np.zeros(len(runs), bool)

    while progress < 1:
        allowed = meter.allowed(lanes * rollouts)
        plan = sampler.plan(math.ceil(allowed / lanes), generators)
        plan = plan.with_free_start(but=infeasible.repeat(lanes)) if method.free_start else plan
        plan.greedy = method.greedy
        imitated = method.imitated()
        if imitated is not None:
            plan = plan.with_replay(imitated.repeat(lanes, axis=0))
        replays = int(imitated is not None)
        counted = np.tile(_counted(lanes, plan.seeds.shape[1], replays, allowed), (len(runs), 1))
        plan.contenders = counted if improver is None else None
        rolled = sampler.rollout(method.adaptation, plan, method.loss(progress), deadline)

        rolled = rolled._replace(costs=np.where(counted, rolled.costs, np.inf))
        sampled = Rollouts(*(array[:, replays:] for array in rolled))
        costs = sampled.costs.reshape(len(runs), -1)
        complete = np.isfinite(costs[0])
        meter.solutions += int(complete.sum())
        found = [sampled]
        if complete.any():
            meter.iterations += 1
            mean_costs.append(costs[:, complete].mean(1))
            if improver is not None:
                improved, built = improver(method.adaptation, sampled, progress, deadline)
                if improved is not sampled:
                    found.append(improved)
                meter.solutions += built
        for index in {index for part in found for index in best.offer(part)}:
            if runs[index].on_incumbent or method.free_start:
                solution = sampler.solution(index, best.actions[index])
                infeasible[index] = solution is None
                if solution is not None:
                    runs[index].report(solution)

        progress = meter.progress() if time.perf_counter() < deadline else 1.0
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


def _counted(lanes: int, rollouts: int, replays: int, allowed: int) -> np.ndarray:
    """bool [lane, rollout] of one instance: neither a replay, nor beyond the solution budget."""
    order = np.arange(-replays, rollouts - replays) * lanes + np.arange(lanes)[:, None]
    return (order >= 0) & (order < allowed)
