"""Solving a few instances in supervised workers, without a results folder."""

from collections.abc import Sequence

from ..datasets import InputError, Instance
from ..solvers import Budget
from ..solvers.spec import Spec
from .execution.local import LocalPool
from .execution.task import Task
from .plan import NOT_INSTALLED, make_setup
from .record import Record


def solve_all(
    pool: LocalPool,
    spec: Spec,
    instances: Sequence[Instance],
    budget: Budget,
    seed: int = 0,
    threads: int = 1,
) -> list[Record]:
    problems = dict.fromkeys(instance.problem for instance in instances)
    setups = {
        problem: make_setup(spec, problem, budget, pool.device, threads) for problem in problems
    }
    for setup in setups.values():
        if (setup.refusal or "").startswith(NOT_INSTALLED):
            raise InputError(f"{spec.name} is {setup.refusal}")
    records: dict[int, Record] = {}
    tasks = (Task(setups[one.problem], [one], seed, index) for index, one in enumerate(instances))
    pool.execute(tasks, lambda task, found: records.update({task.ticket: found[0]}))
    return [records[index] for index in range(len(instances))]
