"""Turning what a solver says into a record. Every solution is checked and scored here."""

import contextlib
import dataclasses
import math
from typing import TypeVar

from ....datasets import Infeasible, Instance
from ....datasets.problems.base import CheckedSolution, scored
from ....datasets.problems.reference import ceiling
from ...record import Json, Record, Trace
from ..workers.messages import Fault

_MAX_TRACE = 1000
_Number = TypeVar("_Number", int, float)


class Scorer:
    """Follows one run on `instance`, under a time limit of `limit` seconds, to its record."""

    def __init__(self, instance: Instance, limit: float | None) -> None:
        self.instance, self.limit = instance, limit or math.inf
        self.solution: CheckedSolution | None = None
        self.trace: Trace = []
        self.complaint = ""

    def incumbent(self, seconds: float, solution: Json) -> None:
        """Note a solution reported after `seconds`. A late one counts only if it is the first."""
        if seconds <= self.limit or self.solution is None:
            try:
                self._offer(seconds, solution)
            except Infeasible as error:
                self.complaint = f"it reported an infeasible incumbent: {error}"

    def finished(self, result: dict[str, Json], seconds: float) -> Record:
        """The record of a run whose solver returned a Result with these fields after `seconds`."""
        objective = None
        if result["solution"] is not None:
            try:
                objective = self._offer(seconds, result["solution"])
            except Infeasible as error:
                return Record("infeasible", str(error), trace=self.trace)
        notes = [str(result["message"] or "")[:500], self.complaint]
        if self.solution is None:
            # A solver stops a little early to be back in time.
            status = "timeout" if seconds >= 0.8 * self.limit else "error"
            record = Record(status, _joined(["it returned no solution", *notes]))
        else:
            known, best = self.instance.reference, self.trace[-1][1]
            proved = result["optimal"] is True and objective == best
            if proved and known is not None and best > ceiling(known.value):
                proved, notes[0] = False, f"it claimed an optimum, but {known.value:g} is known"
            if late := seconds > 1.05 * self.limit + 0.1:
                notes.append(f"it overran the time limit by {seconds - self.limit:.1f} s")
            record = self._solved("optimal" if proved else "feasible", _joined(notes))
            record.cause = "overran" if late else ""
        record.bound = _number(result["bound"], float)
        record.solutions = _number(result["solutions"], int)
        record.iterations = _number(result["iterations"], int)
        with contextlib.suppress(AttributeError, TypeError):
            record.curves = {
                key: [_number(x, float) for x in curve] for key, curve in result["curves"].items()
            }
        record.details = result["details"] if isinstance(result["details"], dict) else {}
        return record

    def out_of_time(self) -> Record:
        """The record of a run that was killed at its time limit."""
        if self.solution is None:
            late = f"no solution within the time limit of {self.limit:g} s"
            return Record("timeout", _joined([late, self.complaint]))
        message = "it was stopped at the time limit; its last incumbent is kept"
        return dataclasses.replace(self._solved("feasible", message), cause="stopped")

    def failed(self, fault: Fault) -> Record:
        """The record of a run that failed. Its incumbents are kept, but it has no objective."""
        return dataclasses.replace(fault.record(), solution=self.solution, trace=self.trace)

    def _solved(self, status: str, message: str) -> Record:
        return Record(status, message, self.trace[-1][1], solution=self.solution, trace=self.trace)

    def _offer(self, seconds: float, solution: Json) -> float:
        checked, objective = scored(self.instance, solution)
        if not self.trace or objective < self.trace[-1][1]:
            if len(self.trace) >= _MAX_TRACE:
                self.trace = self.trace[::2]
            self.solution = checked
            self.trace.append((round(seconds, 6), objective))
        return objective


def _number(value: Json, kind: type[_Number]) -> _Number | None:
    is_number = isinstance(value, int | float) and abs(value) < 2**62
    return kind(value) if is_number else None


def _joined(notes: list[str]) -> str:
    return "; ".join(filter(None, notes))
