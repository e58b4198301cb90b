"""One slot of a pool: it keeps workers between tasks, and gives them one batch at a time."""

import threading
from collections.abc import Hashable

from ....solvers.budgets import BudgetRule
from ...planning.solver_setup import Setup
from ...record import Record
from ..task import Outcome, Sink, Task
from .attempt import Attempt, Stopped
from .pacing import Pace
from .process import WorkerProcess
from .read_log import ReadLog

# Workers that a CPU slot keeps. A GPU slot keeps one, since an idle one would hold its memory.
_CPU_WORKERS = 3


class Supervisor:
    """Runs one batch at a time, in workers that may hold `memory_limit` bytes each.

    Setting `stop` abandons the batch in hand. With `gpu`, the workers see only that GPU.
    """

    def __init__(
        self, memory_limit: int | None, stop: threading.Event, gpu: int | None = None
    ) -> None:
        self.memory_limit, self.stop, self.gpu = memory_limit, stop, gpu
        self.device = "cpu" if gpu is None else "cuda"
        # The idle workers, by their `_family`. The one that has waited longest is first.
        self.workers: dict[Hashable, tuple[WorkerProcess, ReadLog]] = {}
        # Learnt from running out of memory, by solver version, problem and instance size.
        self.batch_limits: dict[tuple[str, str, int], int] = {}
        # By those, and the budget.
        self.paces: dict[tuple[str, str, int, BudgetRule], Pace] = {}

    def close(self) -> None:
        """End the idle workers. A later batch starts a new one."""
        while self.workers:
            self.workers.popitem()[1][0].stop()

    def finish(self, whole: Task, sink: Sink) -> None:
        """Solve batch after batch until the task is done, and give `sink` the records of each."""
        waiting = [whole]
        while waiting:
            task = waiting.pop(0)
            outcome = self.solve_next_batch(task)
            # Stored before the next batch starts, so a kill loses only runs that are under way.
            sink(task, outcome.records)
            waiting[:0] = task.follow_ups(outcome)

    def solve_next_batch(self, task: Task) -> Outcome:
        """The outcome of the task's first batch. Raises Stopped if the pool is shutting down."""
        if self.stop.is_set():
            raise Stopped
        setup, first = task.setup, next(iter(task.instances.values()))
        if refusal := setup.refusal:
            message, cause = refusal.message, refusal.cause
            refused = {at: Record("unsupported", message, cause=cause) for at in task.instances}
            return Outcome(refused, [])
        family = _family(task)
        work = setup.facts["version"], first.problem, first.size
        attempt = Attempt(*self._take_worker(family, setup), task, self.memory_limit, self.stop)
        limit, pace = self.batch_limits.get(work, len(task.instances)), None
        if task.is_paced and setup.device != "cpu":
            pace = self.paces.setdefault((*work, setup.budget), Pace())
        try:
            outcome = attempt.run(min(limit, pace.limit) if pace else limit)
        except BaseException:
            attempt.kill_worker()
            raise
        if pace and attempt.scorers and not attempt.retries:
            pace.note(
                len(attempt.scorers), sum(one.wall_seconds for one in outcome.records.values())
            )
        if attempt.oversized:
            self.batch_limits[work] = attempt.oversized // 2
        if attempt.worker_is_usable:
            self.workers[family] = attempt.worker, attempt.log
        return outcome

    def _take_worker(self, family: Hashable, setup: Setup) -> tuple[WorkerProcess, ReadLog]:
        if family in self.workers:
            worker, log = self.workers.pop(family)
            # What it has read for other options must not count among this version's files.
            if worker.is_alive() and log.suits(setup):
                return worker, log
            worker.stop()
        if len(self.workers) >= (_CPU_WORKERS if self.gpu is None else 1):
            self.workers.pop(next(iter(self.workers)))[0].stop()
        worker = self.new_worker(setup.threads)
        return worker, ReadLog(worker.scratch)

    def new_worker(self, threads: int) -> WorkerProcess:
        """A worker that may use this number of `threads`."""
        return WorkerProcess(threads, self.gpu)


def _family(task: Task) -> Hashable:
    """Equal for tasks that may share a worker. Solvers that could disturb each other may not."""
    setup = task.setup
    code = tuple((one.code.digest, one.code.folder) for one in setup.stages if one.code.folder)
    name = setup.facts["group"] if setup.facts["group"] and not code else setup.spec.name
    return name, setup.threads, code, tuple(len(one.sources) for one in task.shipped)
