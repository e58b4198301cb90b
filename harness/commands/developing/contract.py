"""The contract that every solver keeps, checked through the real harness on small instances."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....datasets import Instance
from ....datasets.common.errors import InputError, as_input_error
from ....datasets.common.log import warn
from ....datasets.problems.reference import ceiling
from ....datasets.problems.registry import problem_named
from ....solvers import Budget
from ....solvers.adapters.functions import FunctionSolver
from ....solvers.learned.solver import LearnedSolver
from ....solvers.specs.spec import Spec
from ...execution.direct import solve_all
from ...execution.task import Pool
from ...planning.solver_setup import DevicePolicy
from ...record import Record

# Small enough to be quick, and large enough for a solver to start.
_COUNTS = {"iterations": 3, "solutions": 100}
_BATCH = 3


class Finding(NamedTuple):
    """How one case of the contract went, and the status of its run."""

    case: str
    # What is wrong, or empty.
    fault: str
    status: str


def check_contract(spec: Spec, pool: Pool) -> Iterator[Finding]:
    """A finding for each case, solved by `spec` in `pool`: on a GPU, if both can use one."""
    solver = spec.build()
    device: DevicePolicy = "cuda" if solver.uses_gpu and pool.slots()["cuda"] else "cpu"
    if pool.device == "cuda" and not solver.uses_gpu:
        warn(f"{spec.text} does not use a GPU, so it is checked on the CPU")

    def solve(instances: list[Instance], budget: Budget) -> list[Record]:
        return solve_all(pool, spec, instances, budget, device=device)

    for problem in solver.problems:
        if not (cases := _edge_cases(problem, 0)):
            raise InputError(f"{problem}: has no instances to test on; define `edge_cases`")
        if isinstance(solver, LearnedSolver):
            plain = [_edge_cases(problem, seed)[0] for seed in range(_BATCH)]
            alike = [instance for instance in plain if instance.shape == cases[0].shape]
            # On the CPU, since only the workers may take a GPU.
            for check, fault in solver.check_network(alike).items():
                yield Finding(f"{problem}: {check}", fault, "policy")
        honoured: Sequence[str] = solver.honours(problem)
        if isinstance(solver, FunctionSolver) and solver._budget_is_watched:
            honoured = solve(cases[:1], Budget(seconds=2, **_COUNTS))[0].budget_read
        counts = {key: limit for key, limit in _COUNTS.items() if key in honoured}
        timed = "seconds" in honoured
        budget = Budget(seconds=20 if counts or not timed else 0.25, **counts)
        records = solve(cases, budget)
        for instance, record in zip(cases, records, strict=True):
            fault = _fault(instance, record, budget, instance is cases[0])
            yield Finding(f"{problem}: {instance.name}", fault, record.status)
        if timed and not counts:
            continue
        (again,) = solve(cases[:1], budget)
        same = again.solution == records[0].solution
        fault = "" if same else "a second run gave another solution"
        yield Finding(f"{problem}: same seed, same result", fault, again.status)
        if device == "cuda":
            # With no time limit, so that they share a batch; and enough of them for every GPU.
            seeds = range(_BATCH * pool.slots()["cuda"])
            plain = [_edge_cases(problem, seed)[0] for seed in seeds]
            together = solve(plain, Budget(**counts))
            alone = [solve([instance], Budget(**counts))[0] for instance in plain]
            fault = next(filter(None, map(_batch_fault, together, alone)), "")
            yield Finding(f"{problem}: same result in a batch", fault, together[0].status)


def _edge_cases(problem: str, seed: int) -> list[Instance]:
    with as_input_error(f"the edge cases of {problem}"):
        return list(problem_named(problem).edge_cases(np.random.default_rng(seed)))


def _batch_fault(together: Record, alone: Record) -> str:
    if "retried" in together.details:
        return f"the batch failed: {together.details['retried']}"
    if together.objective is None:
        return together.message
    return "" if together.solution == alone.solution else "a batch gave another solution"


def _fault(instance: Instance, record: Record, budget: Budget, is_plain: bool) -> str:
    if record.status == "unsupported":
        return "a plain instance must be supported" if is_plain else ""
    if record.objective is None or record.cause in ("overran", "stopped"):
        return record.message
    least = instance.optimum() if record.status == "optimal" else None
    if least is not None and record.objective > ceiling(least):
        return f"it claimed that {record.objective:g} is optimal, but {least:g} is possible"
    for field in _COUNTS:
        used, allowed = getattr(record, field), getattr(budget, field)
        if used and allowed and used > allowed:
            return f"it used {used} {field} of a budget of {allowed}"
    return ""
