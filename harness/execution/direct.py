"""Solving a few instances in supervised workers, without a results folder."""

import itertools
from collections.abc import Iterator, Sequence

from ...datasets import InputError, Instance
from ...datasets.common.log import warn
from ...solvers import Budget
from ...solvers.budgets import BudgetRule
from ...solvers.specs.spec import Spec
from ..planning.solver_setup import DevicePolicy, make_setup
from ..record import Record
from .task import Pool, Task, make_tasks


def solve_all(
    pool: Pool,
    spec: Spec,
    instances: Sequence[Instance],
    budget: Budget | BudgetRule,
    seed: int = 0,
    threads: int = 1,
    device: DevicePolicy | None = None,
) -> list[Record]:
    """A record for each of `instances`, solved by `spec` in `pool`, by default on its device.

    Raises InputError if the solver is not installed.
    """
    rule = BudgetRule.fixed(budget) if isinstance(budget, Budget) else budget
    tasks: dict[str, list[Iterator[Task]]] = {"cpu": [], "cuda": []}
    for problem in dict.fromkeys(instance.problem for instance in instances):
        own = {at: one for at, one in enumerate(instances) if one.problem == problem}
        setup = make_setup(spec, problem, rule, device or pool.device, threads)
        if setup.refusal and setup.refusal.cause == "not installed":
            raise InputError(f"{spec.name} is {setup.refusal.message}")
        setup = setup.on_preferred_device(list(own.values()), len(own))
        if setup.chooses_device:
            warn(f"--device auto: {spec.text} runs on {setup.device}")
        workers = pool.slots()[setup.device]
        tasks[setup.device].append(make_tasks(setup, own.items(), seed, 0, workers))
    records: dict[int, Record] = {}
    queues = {name: itertools.chain(*parts) for name, parts in tasks.items()}
    pool.execute(queues, lambda _, batch: records.update(batch))
    return [records[position] for position in range(len(instances))]
