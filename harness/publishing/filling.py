"""Doing the runs that a publication lacks. Each goes into its file as it ends."""

import dataclasses
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple, cast

from ...datasets import InputError, Instance, load_dataset
from ...datasets.computed import KEY_LENGTH
from ...solvers.spec import split_spec
from ..credits import StoredFacts, credits_of
from ..execution.local import LocalPool
from ..execution.machine import boot_id
from ..execution.task import Task, make_tasks
from ..plan import Cell, Source
from ..progress import RunProgress
from ..record import Record
from ..run_files import PublishedRow, PublishedRun, append_run, read_rows, thinned
from ..runner import job_count
from ..solver_setup import make_setup
from ..store.schema import conditions_of
from ..weights_watch import check_weights
from .manifest import RUNS_FOLDER, Publication, Report, Wanted

# About six incumbents are kept for each tenfold of time.
_TRACE_RATIO = 1.4
# Of a run's details, those that its row's options and weights do not already settle.
_KEPT_DETAILS = ("weights", "build", "engine", "time_limit")


@dataclass
class Job:
    """One row to fill: the `cell` to run, and the `row` that it is stored as."""

    cell: Cell
    row: PublishedRow
    # The (seed, position) of each run that is asked for; later, of those that are still to do.
    runs: set[tuple[int, int]] = field(default_factory=set)
    # The positions whose sampled costs a figure needs.
    curves: set[int] = field(default_factory=set)


class Scope(NamedTuple):
    """The part of a publication to run. Where no name is given, all are meant."""

    reports: Sequence[str] = ()
    datasets: Sequence[str] = ()
    solvers: Sequence[str] = ()
    # The most instances of each dataset.
    limit: int | None = None

    def covers(self, report: Report) -> bool:
        """Whether runs are to be added for `report`."""
        if self.reports:
            return report.name in self.reports
        return not (report.closed or (report.one_machine and self.solvers))

    def takes(self, wanted: Wanted) -> bool:
        """Whether the dataset and the solver of `wanted` are among those named."""
        return (not self.datasets or wanted.dataset in self.datasets) and (
            not self.solvers or any(_is_solver(wanted, name) for name in self.solvers)
        )


def plan_jobs(publication: Publication, scope: Scope) -> tuple[list[Job], list[str]]:
    """A job for each row in `scope`, and why each row that cannot run here cannot.

    Raises InputError for an unknown name.
    """
    _check_scope(publication, scope)
    instances_of = cache(lambda name, limit: load_dataset(name, limit).instances)
    reports = publication.reports.values()
    # Runs that any report draws must have their curves, whichever report they are done for.
    drawn = [
        wanted
        for report in reports
        for wanted in report.wanted
        if report.keeps_figure(f"{wanted.dataset}-trajectory")
    ]
    jobs: dict[str, Job] = {}
    obstacles: dict[str, None] = {}
    for wanted in (one for report in filter(scope.covers, reports) for one in report.wanted):
        if not scope.takes(wanted):
            continue
        limit = min(filter(None, (wanted.limit, scope.limit)), default=None)
        try:
            new = _job(wanted, instances_of(wanted.dataset, limit))
        except InputError as error:
            obstacles[str(error)] = None
            continue
        job = jobs.setdefault(new.row.identity, new)
        job.cell, job.runs = _joined(job.cell, new.cell), job.runs | new.runs
        for one in drawn:
            if (one.dataset, one.spec.text) == (wanted.dataset, wanted.spec.text):
                job.curves |= set(range(one.limit or len(job.cell.instances)))
    _leave_out_stored(jobs, publication.folder / RUNS_FOLDER)
    return list(jobs.values()), list(obstacles)


def _check_scope(publication: Publication, scope: Scope) -> None:
    for name in scope.reports:
        if publication.report(name).closed:
            raise InputError(f"--report {name}: is closed, and only shows stored runs")
    covered = filter(scope.covers, publication.reports.values())
    wanted = [one for report in covered for one in report.wanted]
    for name in scope.datasets:
        if not any(one.dataset == name for one in wanted):
            raise InputError(f"--dataset {name}: none of these reports runs it; see --dry-run")
    for name in scope.solvers:
        if not any(_is_solver(one, name) for one in wanted):
            raise InputError(
                f"--solver {name}: none of these reports runs it by itself; see --dry-run, or "
                "name a --report"
            )


def run_jobs(
    publication: Publication, jobs: list[Job], parallel: int = 1, passmark: float | None = None
) -> int:
    """Do the runs of `jobs`, so many in `parallel`, on a machine with this `passmark` score.

    Returns how many failed.
    """
    folder, lock = publication.folder / RUNS_FOLDER, threading.Lock()

    def tasks() -> Iterator[Task]:
        for index, job in enumerate(jobs):
            for seed, at in sorted(job.runs):
                yield from make_tasks(
                    job.cell.setup, [(at, job.cell.instances[at])], seed, index, 0
                )

    def keep(task: Task, records: dict[int, Record]) -> None:
        job = jobs[task.cell]
        with lock:
            check_weights(task.setup)
            for at, record in records.items():
                run = _published(record, task.instances[at], at, task.seed, passmark)
                append_run(folder, job.row, run if at in job.curves else run._replace(mean_cost=[]))
                progress.count(task.cell, run.instance, record)

    cells, pending = [job.cell for job in jobs], [len(job.runs) for job in jobs]
    with (
        closing(LocalPool(parallel, 1, "cpu", None)) as pool,
        RunProgress(cells, pending, True, job_count(pool)) as progress,
    ):
        pool.execute({"cpu": tasks(), "cuda": iter(())}, keep)
        return progress.failed


def _is_solver(wanted: Wanted, name: str) -> bool:
    return wanted.is_named(name) or split_spec(wanted.spec.text)[0] == name


def _job(wanted: Wanted, instances: list[Instance]) -> Job:
    """Raises InputError if the solver cannot run here."""
    problem, spec = instances[0].problem, wanted.spec
    setup = make_setup(spec, problem, wanted.budget, "cpu")
    if setup.refusal:
        raise InputError(f"{spec.text}: {setup.refusal.message}")
    cell = Cell(
        wanted.dataset, problem, instances, wanted.seeds, setup, False, Source(wanted.dataset)
    )
    facts = json.loads(json.dumps({**setup.facts, **credits_of(setup, problem)}))
    # A file is named as the suite names it, and not by where this machine keeps it.
    written = split_spec(spec.text)[1]
    facts["options"] |= {key: written[key] for key in written.keys() & setup.files.keys()}
    # Whoever publishes these runs also trained their weights.
    facts["provenance"] = facts["provenance"].replace("user", "ours")
    conditions = conditions_of(setup.budget, "cpu", 1)
    row = PublishedRow(wanted.dataset, problem, spec.text, conditions, cast(StoredFacts, facts))
    return Job(cell, row, {(seed, at) for seed in wanted.seeds for at in range(len(instances))})


def _joined(first: Cell, second: Cell) -> Cell:
    instances = max(first.instances, second.instances, key=len)
    return dataclasses.replace(
        first, instances=instances, seeds=sorted({*first.seeds, *second.seeds})
    )


def _leave_out_stored(jobs: dict[str, Job], folder: Path) -> None:
    for row in read_rows(folder):
        if (job := jobs.get(row.identity)) and row.is_continued_by(job.row.facts):
            # A timeout or an infeasible answer is a result: trying until it succeeds would flatter.
            done = {key for key, run in row.runs.items() if run.status != "error"}
            keys = [instance.fingerprint[:KEY_LENGTH] for instance in job.cell.instances]
            job.runs = {(seed, at) for seed, at in job.runs if (keys[at], seed) not in done}


def _published(
    record: Record, instance: Instance, position: int, seed: int, passmark: float | None
) -> PublishedRun:
    known = instance.reference
    known = None if known is None or known.basis.source == "shipped" else known
    details = {key: record.details.get(key) for key in _KEPT_DETAILS} | {
        "message": record.message,
        "boot": boot_id(),
        "passmark_score": passmark,
        "reference_kind": known and known.kind,
    }
    curve = record.curves.get("mean_cost", [])
    return PublishedRun(
        position=position,
        instance=instance.name,
        key=instance.fingerprint[:KEY_LENGTH],
        size=instance.size,
        seed=seed,
        status=record.status,
        objective=record.objective,
        bound=record.bound,
        reference=known.value if known else None,
        wall_seconds=float(f"{record.wall_seconds:.4g}"),
        cpu_seconds=float(f"{record.cpu_seconds:.4g}"),
        other_cores=record.details.get("other_cores"),
        iterations=record.iterations,
        solutions=record.solutions,
        finished=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        machine=record.machine,
        details={key: value for key, value in details.items() if value},
        trace=thinned(record.trace, _TRACE_RATIO),
        mean_cost=[] if None in curve else cast(list[float], curve),
    )
