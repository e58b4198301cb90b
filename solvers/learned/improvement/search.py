"""The search loop of all three methods and their teachers: move, and report each new best."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from ...base import Run
from ..budget import BudgetMeter
from .walk import Walk

SomeWalk = TypeVar("SomeWalk", bound=Walk)


def search(
    runs: Mapping[SomeWalk, Run],
    step: Callable[[Sequence[SomeWalk]], None],
    default_iterations: int,
) -> None:
    """Move the walks side by side, under the budget of the first one's run.

    `step` makes one move in each walk that it is given, or stops the walk.
    """
    meter = BudgetMeter(next(iter(runs.values())), default_iterations)
    reported = dict.fromkeys(runs, float("inf"))
    while True:
        for walk, run in runs.items():
            if walk.best_length < reported[walk]:
                reported[walk] = walk.best_length
                run.report(walk.best_solution())
        moving = [walk for walk in runs if not walk.stopped]
        if not moving or meter.progress() >= 1:
            return
        step(moving)
        meter.iterations += 1
        meter.solutions += 1
