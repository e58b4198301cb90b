"""A solver to call from Python, outside the harness."""

import os
from collections.abc import Sequence

from ...datasets import InputError, Instance, Solution
from ..base import Result, Run, Solver
from ..budgets import BudgetRule
from .spec import Spec, parse_spec
from .starts import with_start


def load_solver(spec: str | os.PathLike[str]) -> Solver:
    """The Solver that a SPEC names, ready for `solve(instance, Run(...))`.

    As in the harness, the SPEC's `time_limit`, `iterations` and `solutions` take the place of
    those in the Run's budget, and its `passmark` scales the time. Unlike there, nothing stops a
    solver that overruns its time, and nothing calls `prepare`.

    Raises InputError if the SPEC is bad, if the solver is not installed, or if the SPEC counts
    iterations or solutions and the solver does not.
    """
    parsed = parse_spec(os.fspath(spec))
    solver = parsed.build()
    if command := solver.missing():
        raise InputError(f"{parsed.name} is not installed; run: {command}")
    honoured = {field for problem in solver.problems for field in solver.honours(problem)}
    for key in ("iterations", "solutions"):
        if key in parsed.common and key not in honoured:
            raise InputError(f"{parsed.text}: {solver.name} takes no budget of {key}; remove it")
    if parsed.common.keys() - {"python"}:
        solver = _with_common_keys(type(solver), parsed)(**parsed.options)
    # So that `run` can be given it, and know its budget.
    vars(solver)["_loaded_from"] = parsed
    return solver


class _BudgetedRun(Run):
    """A Run whose budget is already the SPEC's."""


def _with_common_keys(named: type[Solver], spec: Spec) -> type[Solver]:
    """A subclass of the solver that carries the SPEC's label, budget and start."""

    def budgeted(run: Run, instance: Instance) -> Run:
        # `solve` and `solve_batch` may call each other, and the time must be scaled only once.
        if isinstance(run, _BudgetedRun):
            return run
        copy = _BudgetedRun(**vars(run))
        copy.budget = spec.budget(BudgetRule.fixed(run.budget)).for_instance(instance)
        if first := spec.common.get("start"):
            budget = first.budget(BudgetRule()).for_instance(instance)
            return with_start(copy, instance, first.build(), budget, "cpu")
        return copy

    def solve(self: Solver, instance: Instance, run: Run) -> Solution | Result | None:
        return named.solve(self, instance, budgeted(run, instance))

    def solve_batch(
        self: Solver, instances: Sequence[Instance], runs: Sequence[Run]
    ) -> Sequence[Solution | Result | None]:
        return named.solve_batch(self, instances, list(map(budgeted, runs, instances)))

    members = {
        "__module__": __name__,
        "__doc__": named.__doc__,
        "label": spec.common.get("label", named.label),
        "solve": solve,
        "solve_batch": solve_batch,
    }
    return type(named.__name__, (named,), members)
