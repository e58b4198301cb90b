"""The job shop as a model for CP-SAT."""

from collections import defaultdict
from itertools import pairwise

from ....datasets import JobShop
from ...base import Result, Run

# With this many workers or more, CP-SAT keeps its default portfolio.
_PORTFOLIO_WORKERS = 4


def solve_job_shop(instance: JobShop, run: Run, default_seconds: float, lp: bool) -> Result:
    """CP-SAT's best schedule and lower bound for `instance`, on a worker for each thread of `run`.

    `default_seconds` applies if `run` has no time limit. `lp` keeps the linear relaxation on few
    workers, where it costs more than it gives.
    """
    from ortools.sat.python import cp_model

    model, horizon = cp_model.CpModel(), int(instance.durations.sum())
    makespan = model.new_int_var(0, horizon, "makespan")
    starts = [[model.new_int_var(0, horizon, "") for _ in job] for job in instance.jobs]
    by_machine = defaultdict(list)
    for job, times in zip(instance.jobs, starts, strict=True):
        for (machine, duration), (start, following) in zip(
            job, pairwise([*times, makespan]), strict=True
        ):
            by_machine[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
            model.add(start + duration <= following)
    for intervals in by_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(makespan)
    if run.start is not None:
        for times, hints in zip(starts, instance.check(run.start), strict=True):
            for start, hint in zip(times, hints, strict=True):
                model.add_hint(start, hint)
        model.add_hint(makespan, int(instance.objective(run.start)))

    def schedule(values: cp_model.CpSolver | cp_model.CpSolverSolutionCallback) -> list[list[int]]:
        return [[values.value(start) for start in times] for times in starts]

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            run.report(schedule(self))

    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = run.threads
    if run.threads < _PORTFOLIO_WORKERS and not lp:
        parameters.linearization_level = 0
        if run.threads > 1:
            # The portfolio's first member would turn the relaxation on again.
            parameters.subsolvers.append("no_lp")
    parameters.random_seed = run.seed % 2**31
    parameters.max_time_in_seconds = run.remaining() if run.budget.seconds else default_seconds
    status = solver.solve(model, Reporter())
    return Result(
        schedule(solver) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None,
        optimal=status == cp_model.OPTIMAL,
        bound=solver.best_objective_bound,
        details={
            "workers": parameters.num_workers,
            "linearization_level": parameters.linearization_level,
            "subsolvers": " ".join(parameters.subsolvers) or "default",
        },
    )
