"""Which runs a publication lacks."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple, cast

from ...datasets import InputError, Instance, load_dataset
from ...datasets.references.computed import KEY_LENGTH
from ...solvers.specs.spec import split_spec
from ..planning.credits import StoredFacts, credits_of
from ..planning.plan import Cell, Source
from ..planning.solver_setup import make_setup
from ..store.exchange.run_files import PublishedRow, read_rows
from ..store.schema import conditions_of
from .manifest import Publication, Report, RowRequest


@dataclass
class Job:
    """One row to fill: the `cell` to run, and the `row` that it is stored as."""

    cell: Cell
    row: PublishedRow
    # The (seed, position) of each run that is still to do.
    runs: set[tuple[int, int]] = field(default_factory=set)
    # The positions whose sampled costs a figure needs.
    curves: set[int] = field(default_factory=set)

    def missing(self) -> Cell:
        """Its cell, with only the runs that are still to do."""
        return dataclasses.replace(self.cell, share=frozenset((at, seed) for seed, at in self.runs))


class Scope(NamedTuple):
    """The part of a publication to run. An empty list of names selects everything."""

    reports: Sequence[str] = ()
    datasets: Sequence[str] = ()
    solvers: Sequence[str] = ()
    # The largest number of instances to take from each dataset.
    limit: int | None = None

    def covers(self, report: Report) -> bool:
        """Whether runs are to be added for `report`."""
        if self.reports:
            return report.name in self.reports
        return not (report.closed or (report.one_machine and self.solvers))

    def takes(self, request: RowRequest) -> bool:
        """Whether the dataset and the solver of `request` are among those named."""
        return (not self.datasets or request.dataset in self.datasets) and (
            not self.solvers or any(_is_solver(request, name) for name in self.solvers)
        )


def plan_jobs(publication: Publication, scope: Scope) -> tuple[list[Job], list[str]]:
    """A job for each row in `scope`, and a reason for each row that cannot run here.

    Raises InputError for an unknown name.
    """
    requests = _requests_of_reports(publication, scope)
    instances_of = cache(lambda name, limit: load_dataset(name, limit).instances)
    reports = publication.reports.values()
    # A run keeps its curves if any report draws them, even one outside the scope.
    drawn = [
        request
        for report in reports
        for request in report.requests
        if report.keeps_figure(f"{request.dataset}-trajectory")
    ]
    jobs: dict[str, Job] = {}
    obstacles: dict[str, None] = {}
    for request in filter(scope.takes, requests):
        limit = min(filter(None, (request.limit, scope.limit)), default=None)
        try:
            instances = instances_of(request.dataset, None if request.sizes else limit)
            new = _job(request, instances, limit)
        except InputError as error:
            obstacles[str(error)] = None
            continue
        job = jobs.setdefault(new.row.identity, new)
        instances = max(job.cell.instances, new.cell.instances, key=len)
        seeds = sorted({*job.cell.seeds, *new.cell.seeds})
        job.cell = dataclasses.replace(job.cell, instances=instances, seeds=seeds)
        job.runs |= new.runs
        for one in drawn:
            if (one.dataset, one.spec.text) == (request.dataset, request.spec.text):
                job.curves |= set(range(one.limit or len(job.cell.instances)))
    for job in jobs.values():
        job.cell = job.missing()
    _leave_out_stored(jobs, publication.runs)
    return list(jobs.values()), list(obstacles)


def _requests_of_reports(publication: Publication, scope: Scope) -> list[RowRequest]:
    """All that the reports in `scope` ask for. Raises InputError for an unknown name."""
    for name in scope.reports:
        if publication.report(name).closed:
            raise InputError(f"--report {name}: is closed, and only shows stored runs")
    covered = filter(scope.covers, publication.reports.values())
    requests = [one for report in covered for one in report.requests]
    for name in scope.datasets:
        if not any(one.dataset == name for one in requests):
            raise InputError(f"--dataset {name}: none of these reports runs it; see --dry-run")
    for name in scope.solvers:
        if not any(_is_solver(one, name) for one in requests):
            raise InputError(
                f"--solver {name}: none of these reports runs it by itself; see --dry-run, or "
                "name a --report"
            )
    return requests


def _is_solver(request: RowRequest, name: str) -> bool:
    return request.is_named(name) or split_spec(request.spec.text)[0] == name


def _job(request: RowRequest, instances: list[Instance], limit: int | None) -> Job:
    """The job for the first `limit` instances of `request`. Raises InputError if it cannot run."""
    wanted = [at for at, one in enumerate(instances) if request.wants(at, one.size)]
    if request.sizes and len(wanted) != request.limit:
        raise InputError(
            f"{request.dataset}: a part's sizes keep {len(wanted)} instances; make that its limit"
        )
    problem, spec = instances[0].problem, request.spec
    setup = make_setup(spec, problem, request.budget, "cpu")
    if setup.refusal:
        raise InputError(f"{spec.text}: {setup.refusal.message}")
    dataset, credits = request.dataset, credits_of(setup, problem)
    source = Source(dataset, location=dataset)
    cell = Cell(dataset, problem, instances, request.seeds, setup, False, source, credits=credits)
    facts = json.loads(json.dumps({**setup.facts, **credits}))
    # A file is named as the suite names it, and not by where this machine keeps it.
    written = split_spec(spec.text)[1]
    facts["options"] |= {key: written[key] for key in written.keys() & setup.files.keys()}
    # Whoever publishes these runs also trained their weights.
    facts["provenance"] = facts["provenance"].replace("user", "ours")
    conditions = conditions_of(setup.budget, "cpu", 1)
    row = PublishedRow(dataset, problem, spec.text, conditions, cast(StoredFacts, facts))
    return Job(cell, row, {(seed, at) for seed in request.seeds for at in wanted[:limit]})


def _leave_out_stored(jobs: dict[str, Job], folder: Path) -> None:
    for row in read_rows(folder):
        if (job := jobs.get(row.identity)) and row.is_continued_by(job.row.facts):
            # A timeout or an infeasible answer is a result: trying until it succeeds would flatter.
            done = {key for key, run in row.runs.items() if run.status != "error"}
            keys = [instance.fingerprint[:KEY_LENGTH] for instance in job.cell.instances]
            job.runs = {(seed, at) for seed, at in job.runs if (keys[at], seed) not in done}
