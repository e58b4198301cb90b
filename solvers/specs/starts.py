"""A warm start: one solver's solution as the next one's `run.start`, on the same clock."""

import dataclasses

from ...datasets import Infeasible, Instance
from ...datasets.problems.base import scored
from ..base import Budget, Result, Run, Solver


def with_start(run: Run, instance: Instance, first: Solver, budget: Budget, device: str) -> Run:
    """`run` with the solution that `first` finds on `device`, under `budget` and the run's time."""
    seconds = min(filter(None, (budget.seconds, run.budget.seconds)), default=None)
    own = dataclasses.replace(
        run, budget=dataclasses.replace(budget, seconds=seconds), device=device
    )
    (answer,) = first.solve_batch([instance], [own])
    if (solution := answer.solution if isinstance(answer, Result) else answer) is None:
        raise RuntimeError(f"its start, {first.name}, found no solution")
    try:
        checked = scored(instance, solution)[0]
    except Infeasible as error:
        raise RuntimeError(
            f"its start, {first.name}, gave an infeasible solution: {error}"
        ) from None
    run.report(checked)
    return dataclasses.replace(run, start=checked)
