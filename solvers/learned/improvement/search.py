"""The search loop of all three methods and their teachers: move, and keep the best."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ...base import Result, Run
from ..budget import BudgetMeter
from .walk import Walk

SomeWalk = TypeVar("SomeWalk", bound=Walk)


def search(
    walks: Sequence[SomeWalk],
    step: Callable[[Sequence[SomeWalk]], None],
    runs: Sequence[Run],
    default_iterations: int,
) -> list[Result]:
    """Each walk's best solution under the first run's budget.

    `step` makes one move in each walk that it is given, or stops the walk.
    """
    meter = BudgetMeter(runs[0], default_iterations)
    reported = [float("inf")] * len(walks)
    while True:
        for index, (walk, run) in enumerate(zip(walks, runs, strict=True)):
            if walk.best_length < reported[index]:
                reported[index] = walk.best_length
                run.report(walk.best_solution())
        moving = [walk for walk in walks if not walk.stopped]
        if not moving or meter.progress() >= 1:
            break
        step(moving)
        meter.iterations += 1
        meter.solutions += 1
    return [
        Result(walk.best_solution(), solutions=walk.moves, iterations=walk.moves) for walk in walks
    ]
