"""The stored runs that a report's suite asks for, found without loading a dataset or weights."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from ..reports.data.entries import Entry, entries_of, group_by
from ..reports.data.published import ShownRow, as_run
from ..reports.data.results import Results
from ..store.exchange.run_files import PublishedRow, PublishedRun, supersedes
from ..store.schema import conditions_of
from .manifest import Report, RowRequest


@dataclass
class StoredReport:
    """The stored rows and runs that a `report` asks for."""

    report: Report
    rows: list[tuple[RowRequest, PublishedRow, list[PublishedRun]]]

    def find(self, dataset: str, solver: str) -> tuple[PublishedRow, list[PublishedRun]] | None:
        """The row and runs of `solver`, a SPEC or a label, on `dataset`; None if it has not run."""
        for request, row, runs in self.rows:
            if request.dataset == dataset and request.is_named(solver):
                return row, runs
        return None

    @property
    def stored(self) -> int:
        """How many of its runs are stored."""
        return sum(len(runs) for _, _, runs in self.rows)

    @property
    def planned(self) -> int:
        """How many runs it asks for. A closed report asks only for its stored runs."""
        asked: dict[tuple[object, ...], int] = {}
        for one in self.report.requests:
            key = one.dataset, one.spec.text, one.spec.budget(one.budget)
            asked[key] = max(asked.get(key, 0), (one.limit or 0) * len(one.seeds))
        return self.stored if self.report.closed else sum(asked.values())

    @cached_property
    def whole(self) -> Results:
        """All of its runs, with their gaps."""
        rows = [ShownRow(row, row.dataset, runs, one.is_reference) for one, row, runs in self.rows]
        return as_run(rows)

    @cached_property
    def entries(self) -> list[Entry]:
        """An entry for each of its rows."""
        return entries_of(self.whole) if self.rows else []


def select(report: Report, stored: list[PublishedRow]) -> StoredReport:
    """The rows and runs among `stored` that `report` asks for, in the order of its suite."""
    by_name = group_by(stored, lambda row: (row.dataset, row.solver))
    chosen: dict[str, tuple[RowRequest, PublishedRow, list[PublishedRun]]] = {}
    for request in report.requests:
        for row in by_name.get((request.dataset, request.spec.text), ()):
            honoured = request.spec.build().honours(row.problem)
            ignored = dict.fromkeys({"iterations", "solutions"} - set(honoured))
            budget = dataclasses.replace(request.spec.budget(request.budget), **ignored)
            runs = [
                run
                for run in row.runs.values()
                if run.seed in request.seeds and request.wants(run.position, run.size)
            ]
            held = chosen[row.identity][2] if row.identity in chosen else []
            has_budget = row.conditions == conditions_of(budget, "cpu", 1)
            if runs and has_budget and supersedes(runs, held):
                chosen[row.identity] = request, row, runs
    return StoredReport(report, list(chosen.values()))
