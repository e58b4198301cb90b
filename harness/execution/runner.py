"""Running a suite: plan it, skip what is done, execute the rest, and store each run."""

from contextlib import ExitStack, closing
from pathlib import Path

from ...datasets import InputError
from ..planning.plan import Cell, plan_cells
from ..planning.solver_setup import Setup
from ..planning.suite import Suite
from ..record import Record
from ..store.database import Selection, Store
from ..store.logs import write_log
from ..store.reads import FileChanged
from ..versions.sources import digest_of
from .backlog import Backlog
from .pools.local import LocalPool
from .progress import RunProgress
from .task import Pool, Task


def open_pool(suite: Suite) -> Pool:
    """The pool that `suite` asks for, on this machine or on its Dask scheduler."""
    if suite.debug:
        from .pools.foreground import ForegroundPool

        return ForegroundPool(suite.device)
    if suite.scheduler is None:
        return LocalPool(suite.jobs, suite.threads, suite.device, suite.memory_limit)
    from .pools.cluster import ClusterPool

    return ClusterPool(suite.scheduler, suite.threads, suite.device, suite.memory_limit)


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
        backlog = Backlog(stack.enter_context(closing(Store(suite.out))), planned, suite)
        progress = RunProgress(
            backlog.cells, backlog.count_pending(), show_progress, pool.jobs, not suite.debug
        )
        stack.enter_context(progress)
        if suite.device == "auto":
            progress.say_devices()

        def keep(task: Task, records: dict[int, Record]) -> None:
            cell, (cell_id, instance_ids) = backlog.cells[task.cell], backlog.ids[task.cell]
            with backlog.lock:
                try:
                    _check_weights(task.setup)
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

        slots = pool.slots()
        pool.execute({device: backlog.tasks(device, slots[device]) for device in slots}, keep)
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
        backlog = Backlog(store, planned, suite)
        return list(zip(backlog.cells, backlog.count_pending(), strict=True))


def _check_weights(setup: Setup) -> None:
    """Raise FileChanged unless the weights of `setup` are as planned. Training may rewrite them."""
    for stage in reversed(setup.stages):
        hashes = stage.facts["file_hashes"]
        for key, path in stage.files.items():
            if key.startswith("weights") and not (
                path.is_file() and digest_of(path) == hashes[key]
            ):
                raise FileChanged(str(path))
