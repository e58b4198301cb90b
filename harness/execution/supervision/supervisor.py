"""One slot of a pool: it keeps workers between tasks, and gives them one batch at a time."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass

from ....solvers.budgets import BudgetRule
from ...planning.solver_setup import Setup
from ...record import Record
from ..task import Outcome, Sink, Task
from .attempt import Attempt, Stopped
from .process import WorkerProcess

# Workers that a CPU slot keeps. A GPU slot keeps one, since an idle one would hold its memory.
_CPU_WORKERS = 3
_FIRST_BATCH, _TARGET_SECONDS, _MOST_GROWTH = 16, 60.0, 8


@dataclass
class Pace:
    """How large a GPU's next batch of one kind may be, to store runs about every minute."""

    limit: int = _FIRST_BATCH
    # A small batch is bound by launches, so if even the first was slow, a larger one costs little.
    allowed_seconds: float = 0.0

    def note(self, size: int, seconds: float) -> None:
        """Learn from a batch of this `size` and its time in `seconds`."""
        self.allowed_seconds = self.allowed_seconds or max(_TARGET_SECONDS, 1.5 * seconds)
        factor = min(_MOST_GROWTH, self.allowed_seconds / max(seconds, 1e-9))
        # The last few of a task say nothing against a larger batch.
        if size >= self.limit or factor < 1:
            self.limit = max(_FIRST_BATCH, int(size * factor))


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
        self.workers: dict[Hashable, WorkerProcess] = {}
        # Learnt from running out of memory, by solver version, problem and instance size.
        self.batch_limits: dict[tuple[str, str, int], int] = {}
        # By those, and the budget.
        self.paces: dict[tuple[str, str, int, BudgetRule], Pace] = {}

    def close(self) -> None:
        """End the idle workers. A later batch starts a new one."""
        while self.workers:
            self.workers.popitem()[1].stop()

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
        attempt = Attempt(self._take_worker(family, setup), task, self.memory_limit, self.stop)
        limit, pace = self.batch_limits.get(work, len(task.instances)), None
        if task.is_paced and setup.device != "cpu":
            pace = self.paces.setdefault((*work, setup.budget), Pace())
        try:
            outcome = attempt.run(min(limit, pace.limit) if pace else limit)
        except BaseException:
            attempt.kill_worker()
            raise
        if pace and attempt.scorers and not attempt.retries:
            seconds = sum(one.wall_seconds for one in outcome.records.values())
            pace.note(len(attempt.scorers), seconds)
        if attempt.oversized:
            self.batch_limits[work] = attempt.oversized // 2
        if attempt.worker_is_usable:
            self.workers[family] = attempt.worker
        return outcome

    def _take_worker(self, family: Hashable, setup: Setup) -> WorkerProcess:
        if worker := self.workers.pop(family, None):
            # What it has read for other options must not count among this version's files.
            if worker.is_alive() and worker.log.suits(setup):
                return worker
            worker.stop()
        if len(self.workers) >= (_CPU_WORKERS if self.gpu is None else 1):
            self.workers.pop(next(iter(self.workers))).stop()
        return self.new_worker(setup.threads)

    def new_worker(self, threads: int) -> WorkerProcess:
        """A worker that may use this number of `threads`."""
        return WorkerProcess(threads, self.gpu)


def _family(task: Task) -> Hashable:
    """Equal for tasks that may share a worker. Solvers that could disturb each other may not."""
    setup = task.setup
    code = tuple((one.code.digest, one.code.folder) for one in setup.stages if one.code.folder)
    name = setup.facts["group"] if setup.facts["group"] and not code else setup.spec.name
    return name, setup.threads, code, frozenset(task.shipped_sources)
