"""Running a suite: plan it, skip what is done, execute the rest, and store each run."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Protocol

from .execution.local import LocalPool
from .execution.task import Sink, Task
from .plan import Cell, plan_cells
from .progress import Progress
from .record import Record
from .store import Selection, Store
from .suite import Suite

# Instances handed to a GPU at once. The solver batches as many of them as fit.
_GPU_TASK_SIZE = 128


class Pool(Protocol):
    # What --device means where the runs take place.
    device: str

    def execute(self, tasks: Iterator[Task], sink: Sink) -> None: ...

    def close(self) -> None: ...


def open_pool(suite: Suite) -> Pool:
    if suite.scheduler is None:
        return LocalPool(suite.jobs, suite.threads, suite.device, suite.memory_limit)
    from .execution.cluster import ClusterPool

    return ClusterPool(suite.scheduler, suite.device, suite.memory_limit)


def run_suite(suite: Suite, show_progress: bool = True, pool: Pool | None = None) -> Selection:
    with ExitStack() as stack:
        pool = pool or stack.enter_context(closing(open_pool(suite)))
        cells = plan_cells(suite, pool.device)
        work = _Work(stack.enter_context(closing(Store(suite.out))), cells)
        progress = stack.enter_context(Progress(cells, work.count_pending(), show_progress))

        def keep(task: Task, records: list[Record]) -> None:
            index, positions = task.ticket
            with work.lock:
                for position, instance, record in zip(
                    positions, task.instances, records, strict=True
                ):
                    cell, instances = work.ids[index]
                    work.store.add(cell, instances[position], task.seed, record)
                    progress.count(index, instance.name, record)

        pool.execute(work.tasks(), keep)
        seeds = {cell_id: cell.seeds for cell, (cell_id, _) in zip(cells, work.ids, strict=True)}
        return Selection(seeds, {instance for _, instances in work.ids for instance in instances})


def dry_run(suite: Suite) -> list[tuple[Cell, int]]:
    """Each cell with the number of its runs still to do. Nothing is written."""
    with closing(open_pool(suite)) as pool:
        cells = plan_cells(suite, pool.device)
    with closing(Store(suite.out, scratch_copy=True)) as store:
        return list(zip(cells, _Work(store, cells).count_pending(), strict=True))


class _Work:
    """The runs still to do, found one at a time so that memory does not grow with the plan."""

    def __init__(self, store: Store, cells: list[Cell]) -> None:
        self.store, self.cells, self.ids = store, cells, store.register(cells)
        self.lock = threading.Lock()

    def count_pending(self) -> list[int]:
        return [
            sum(1 for seed in cell.seeds for _ in self._pending(i, seed))
            for i, cell in enumerate(self.cells)
        ]

    def tasks(self) -> Iterator[Task]:
        for index, cell in enumerate(self.cells):
            size = _GPU_TASK_SIZE if cell.setup.batches else 1
            for seed in cell.seeds:
                for positions in self._batches(index, seed, size):
                    yield Task(
                        cell.setup, [cell.instances[p] for p in positions], seed, (index, positions)
                    )

    def _batches(self, index: int, seed: int, size: int) -> Iterator[list[int]]:
        instances = self.cells[index].instances
        batch: list[int] = []
        for position in self._pending(index, seed):
            if batch and instances[position].size != instances[batch[0]].size:
                yield batch
                batch = []
            batch.append(position)
            if len(batch) == size:
                yield batch
                batch = []
        if batch:
            yield batch

    def _pending(self, index: int, seed: int) -> Iterator[int]:
        cell, instances = self.ids[index]
        for position, instance in enumerate(instances):
            with self.lock:
                done = self.store.is_done(cell, instance, seed)
            if not done:
                yield position
