"""Running a suite: plan it, skip what is done, execute the rest, and store each run."""

import dataclasses
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from ...datasets import InputError, Instance
from ..planning.plan import Cell, plan_cells
from ..planning.shards import share_of
from ..planning.suite import Suite
from ..record import Record
from ..store.database import Selection, Store
from ..store.logs import write_log
from ..store.reads import FileChanged
from .local import LocalPool
from .progress import RunProgress
from .resuming import resume_on_device
from .task import Pool, Task, make_tasks
from .upgrades import warn_of_upgrades
from .weights_watch import check_weights


def open_pool(suite: Suite) -> Pool:
    """The pool that `suite` asks for, on this machine or on its Dask scheduler."""
    if suite.debug:
        from .foreground import ForegroundPool

        return ForegroundPool(suite.device)
    if suite.scheduler is None:
        return LocalPool(suite.jobs, suite.threads, suite.device, suite.memory_limit)
    from .cluster import ClusterPool

    return ClusterPool(suite.scheduler, suite.threads, suite.device, suite.memory_limit)


def job_count(pool: Pool) -> int:
    """How many runs `pool` does at once; 1 for a cluster, whose workers come and go."""
    return len(pool.slots) if isinstance(pool, LocalPool) else 1


def run_suite(
    suite: Suite,
    show_progress: bool = True,
    pool: Pool | None = None,
    cells: list[Cell] | None = None,
) -> Selection:
    """Do the runs of `suite` that its folder lacks, in `pool` or else in a pool of its own.

    `cells` takes the place of its plan. Returns the part of the folder that the suite asks for.
    """
    with ExitStack() as stack:
        pool = pool or stack.enter_context(closing(open_pool(suite)))
        planned = plan_cells(suite, pool.device) if cells is None else cells
        backlog = _Backlog(stack.enter_context(closing(Store(suite.out))), planned, suite)
        progress = RunProgress(
            backlog.cells, backlog.count_pending(), show_progress, job_count(pool), not suite.debug
        )
        stack.enter_context(progress)
        if suite.device == "auto":
            progress.say_devices()

        def keep(task: Task, records: dict[int, Record]) -> None:
            cell, (cell_id, instance_ids) = backlog.cells[task.cell], backlog.ids[task.cell]
            with backlog.lock:
                try:
                    check_weights(task.setup)
                    for position, record in records.items():
                        backlog.store.add(cell_id, instance_ids[position], task.seed, record)
                except FileChanged as error:
                    backlog.abandoned.setdefault(task.cell, error)
                    return
                for position, record in records.items():
                    instance = task.instances[position]
                    log = write_log(suite.out, cell, instance, task.seed, record)
                    if suite.needs_every_solver and not suite.scheduler:
                        _require_imports(task, record, log)
                    progress.count(task.cell, instance, record, log)

        workers = {"cpu": pool.cpu_workers(), "cuda": pool.gpu_workers()}
        pool.execute({device: backlog.tasks(device, workers[device]) for device in workers}, keep)
        for error in backlog.abandoned.values():
            raise error
        return backlog.selection()


def _require_imports(task: Task, record: Record, log: Path | None) -> None:
    """Stop for an import that failed as the solver loaded, since it would fail in every run."""
    if record.status == "error" and record.cause == "not installed":
        raise InputError(
            f"{task.setup.spec.text}: {record.message}; install that in its environment. "
            f"The traceback is in {log}"
        )


def dry_run(suite: Suite) -> list[tuple[Cell, int]]:
    """Each cell of `suite` with the number of its runs still to do. Nothing is written."""
    with closing(open_pool(suite)) as pool:
        planned = plan_cells(suite, pool.device)
    with closing(Store(suite.out, scratch_copy=True)) as store:
        backlog = _Backlog(store, planned, suite)
        return list(zip(backlog.cells, backlog.count_pending(), strict=True))


class _Backlog:
    """The runs still to do, found as they are needed so that memory does not grow with the plan."""

    def __init__(self, store: Store, planned: list[Cell], suite: Suite) -> None:
        self.store, self.lock = store, threading.Lock()
        # The cells whose files have changed under them, by index. The others go on.
        self.abandoned: dict[int, FileChanged] = {}
        planned = list(map(store.without_outputs, planned))
        store.adopt(planned)
        cells = [resume_on_device(cell, store) for cell in store.titled(planned)]
        self.cells = share_of(cells, suite.shard) if suite.shard else cells
        self.ids = store.register(self.cells)
        for cell, ids in zip(self.cells, self.ids, strict=True):
            # A solver that cannot run here has nothing to put in their place.
            if suite.force and not cell.setup.refusal:
                store.set_aside(ids.cell, ((ids.instances[at], seed) for at, seed in cell.runs()))
        # A cluster's workers have libraries of their own.
        if not suite.scheduler:
            warn_of_upgrades(
                store, {ids.cell: cell for cell, ids in zip(cells, self.ids, strict=True)}
            )

    def selection(self) -> Selection:
        seeds = {ids.cell: cell.seeds for cell, ids in zip(self.cells, self.ids, strict=True)}
        return Selection(seeds, {instance for ids in self.ids for instance in ids.instances})

    def count_pending(self) -> list[int]:
        return [
            sum(1 for seed in cell.seeds for _ in self._pending(index, seed))
            for index, cell in enumerate(self.cells)
        ]

    def tasks(self, device: str, workers: int) -> Iterator[Task]:
        for index, cell in enumerate(self.cells):
            for seed in cell.seeds if cell.setup.device == device else ():
                tasks = make_tasks(cell.setup, self._pending(index, seed), seed, index, workers)
                yield from (dataclasses.replace(task, is_paced=True) for task in tasks)

    def _pending(self, index: int, seed: int) -> Iterator[tuple[int, Instance]]:
        cell_id, instance_ids = self.ids[index]
        for position in self.cells[index].positions(seed):
            with self.lock:
                done = self.store.is_done(cell_id, instance_ids[position], seed)
            if not done and index not in self.abandoned:
                yield position, self.cells[index].instances[position]
