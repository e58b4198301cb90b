"""One batch in one worker: watched from outside, scored, and taken apart if it fails."""

import signal
import threading
import time

from ....datasets.common.log import warn
from ....solvers.machine.exits import describe_exit, last_line
from ...record import Record
from ..machine import busy_seconds, describe_machine
from ..task import Leftover, Outcome, Task
from ..workers import messages
from ..workers.messages import (
    Compiling,
    Declined,
    Failed,
    Fault,
    Finished,
    Incumbent,
    Started,
    Usage,
)
from .process import WorkerProcess
from .scoring import Scorer

# A solver is killed once it has overrun its time limit by this share of it, plus a second.
GRACE_SHARE, GRACE_SECONDS = 0.1, 1.0
MAX_SETUP_SECONDS = 900
MAX_OUTPUT_BYTES = 2**28
_POLL_SECONDS = 0.05
# Between looks at a worker's process tree, when there is no memory limit to enforce.
_USAGE_SECONDS = 5
# The system counts busy time in ticks of 10 ms, too coarsely for a run shorter than this.
_LOAD_SECONDS = 0.2
# A scheduler signals the workers and the harness one after another, within this time.
_SHUTDOWN_SECONDS = 0.5
_SHUTDOWN_EXITS = (-signal.SIGTERM, -signal.SIGHUP, -signal.SIGKILL)


class Stopped(Exception):
    """The pool is shutting down. The run in hand is not recorded."""


class Attempt:
    """The next batch of `task` in `worker`, from its submission to its outcome.

    The worker is killed if its process tree passes `memory_limit` bytes, and `run` raises Stopped
    once `stop` is set.
    """

    def __init__(
        self, worker: WorkerProcess, task: Task, memory_limit: int | None, stop: threading.Event
    ) -> None:
        self.worker, self.task, self.memory_limit, self.stop = worker, task, memory_limit, stop
        self.log, self.worker_is_usable = worker.log, True
        # The size of the batch, if it was too large for the memory.
        self.oversized: int | None = None
        self.records: dict[int, Record] = {}
        self.retries: list[Leftover] = []
        # One for each instance on the clock, by position. Empty while the solver prepares.
        self.scorers: dict[int, Scorer] = {}
        self.time_limit: float | None = None
        self.device, self.build = "CPU", ""
        self.batch, self.ended, self.has_compiled = 0, False, False
        self.began = self.checked = time.perf_counter()
        self.setup_seconds = self.busy_at_start = 0.0
        # The first and the latest CPU time seen from outside, for a worker that cannot say.
        self.cpu_seen: list[float] = []

    def run(self, batch_limit: int) -> Outcome:
        """Solve a batch of at most `batch_limit` instances, and say what is left of the task."""
        self.log.begin(self.task.setup)
        try:
            self.worker.submit(self.task, batch_limit)
            while not self.ended:
                if message := self.worker.receive(_POLL_SECONDS):
                    self._handle(message)
                else:
                    self.log.follow()
                if not self.ended:
                    self._enforce_limits()
        except messages.WorkerGone:
            self._worker_died()
        self.worker.drain()
        self.log.follow(to_the_end=True)
        for record in self.records.values():
            record.reads, record.budget_read = dict(self.log.reads), sorted(self.log.budget)
            record.output = self.worker.output.kept().decode(errors="replace")
        retried = {at for retry in self.retries for at in retry.positions}
        untried = Leftover([at for at in self._unrecorded() if at not in retried])
        return Outcome(self.records, [*self.retries, untried])

    def kill_worker(self, patience: float = 0.0) -> int | None:
        """End the worker after at most `patience` seconds. Returns its exit status, if known."""
        usable, self.worker_is_usable = self.worker_is_usable, False
        # A cluster's copies of the solver's files go with the worker.
        self.log.follow(to_the_end=self.task.is_remote)
        return self.worker.stop(patience) if usable else None

    def _handle(self, message: messages.Message) -> None:
        match message:
            case Incumbent(batch, position, seconds, solution) if batch == self.batch:
                self.scorers[position].incumbent(seconds / len(self.scorers), solution)
            case Compiling() if not self.has_compiled:
                warn(f"compiling for {self.task.setup.spec.name}: done once, and off the clock")
                self.has_compiled = True
            case Started():
                self._start_clock(message)
            case Declined():
                self.records[message.position] = record = message.record()
                record.machine, self.began = describe_machine("CPU"), time.perf_counter()
            case Failed() | Finished() if self._is_over_limit(message.usage["peak_bytes"]):
                self._kill_for_memory()
            case Failed():
                self._raised(message)
            case Finished():
                self._returned(message)

    def _start_clock(self, message: Started) -> None:
        instances = self.task.instances
        # Runs under a time limit are never batched.
        budget = self.task.setup.budget.for_instance(instances[message.positions[0]])
        self.time_limit = budget.seconds
        self.scorers = {at: Scorer(instances[at], budget.seconds) for at in message.positions}
        self.setup_seconds, self.began = time.perf_counter() - self.began, time.perf_counter()
        self.device, self.build, self.cpu_seen = message.device, message.build, []
        self.batch, self.busy_at_start = message.batch, busy_seconds()
        self.log.clock = message.time

    def _returned(self, message: Finished) -> None:
        answers, size = message.answers, len(self.scorers)
        if len(answers) != size:
            self._kill_for(f"solve_batch gave {len(answers)} results for {size} instances")
            return
        records = {
            at: scorer.finished(answer, message.usage["wall_seconds"] / size)
            for (at, scorer), answer in zip(self.scorers.items(), answers, strict=True)
        }
        self._end(records, message.usage)
        if message.retire:
            self.kill_worker()

    def _raised(self, failed: Failed) -> None:
        if failed.retire:
            self.kill_worker()
        if len(self.scorers) > 1:
            self._retry(failed.positions, failed.message, failed.out_of_memory)
            return
        if failed.status == "error" and not failed.traceback:
            self.worker.drain()
            failed.message += f"; last output: {last_line(self.worker.output.kept())}"
        self._fail(failed.positions, failed, failed.usage)

    def _is_over_limit(self, memory: float) -> bool:
        return bool(self.memory_limit and memory > self.memory_limit)

    def _enforce_limits(self) -> None:
        if self.stop.is_set():
            raise Stopped
        now, limit = time.perf_counter(), self.time_limit
        if limit and now - self.began > limit * (1 + GRACE_SHARE) + GRACE_SECONDS:
            usage = self._kill_and_measure()
            self._end({at: scorer.out_of_time() for at, scorer in self.scorers.items()}, usage)
        elif not self.scorers and now - self.began > MAX_SETUP_SECONDS:
            self._kill_for(f"it was still preparing after {MAX_SETUP_SECONDS} s")
        elif self.worker.output.size > MAX_OUTPUT_BYTES:
            self._kill_for(f"it flooded its output with over {MAX_OUTPUT_BYTES // 2**20} MB")
        elif now - self.checked > (
            _POLL_SECONDS if self.memory_limit or not self.cpu_seen else _USAGE_SECONDS
        ):
            self.checked = now
            if not self.worker.is_alive():
                raise messages.WorkerGone
            memory, cpu = self.worker.usage()
            self.cpu_seen = [*self.cpu_seen[:1], cpu]
            if self._is_over_limit(memory):
                self._kill_for_memory()

    def _worker_died(self) -> None:
        usage = self._usage_seen()
        status = self.kill_worker(patience=1.0)
        if status in _SHUTDOWN_EXITS and self.stop.wait(_SHUTDOWN_SECONDS):
            raise Stopped
        ending = (
            "sent an unreadable or oversized answer" if status is None else describe_exit(status)
        )
        output = last_line(self.worker.output.kept())
        self._lost(f"the solver's process {ending}; last output: {output}", usage)

    def _kill_for_memory(self) -> None:
        cause = f"it exceeded the memory limit of {(self.memory_limit or 0) / 2**20:.0f} MB"
        self._lost(cause, self._kill_and_measure(), out_of_memory=bool(self.scorers))

    def _kill_for(self, cause: str) -> None:
        self._lost(cause, self._kill_and_measure())

    def _kill_and_measure(self) -> Usage:
        memory, cpu = self.worker.usage()
        self.cpu_seen.append(cpu)
        usage = self._usage_seen(memory)
        self.kill_worker()
        return usage

    def _usage_seen(self, memory: int = 0) -> Usage:
        running = bool(self.scorers)
        cpu = max(0.0, self.cpu_seen[-1] - self.cpu_seen[0]) if running and self.cpu_seen else 0.0
        wall = time.perf_counter() - self.began if running else 0.0
        return Usage(wall_seconds=wall, cpu_seconds=cpu, peak_bytes=memory, gpu_peak_bytes=0)

    def _lost(self, cause: str, usage: Usage, out_of_memory: bool = False) -> None:
        """The worker is gone, and cannot say which instance was at fault."""
        suspects = list(self.scorers) or self._unrecorded()
        if len(suspects) > 1:
            self._retry(suspects, cause, out_of_memory)
        else:
            self._fail(suspects, Fault("error", cause), usage)

    def _retry(self, positions: list[int], cause: str, out_of_memory: bool) -> None:
        """Retry the batch in halves, so that only the instances that fail alone get the error."""
        self.ended = True
        if out_of_memory:
            # The rest of the task follows, so that the smaller batches are all full.
            self.oversized = len(positions)
            self.retries = [Leftover(self._unrecorded(), cause)]
        else:
            half = len(positions) // 2
            self.retries = [Leftover(positions[:half], cause), Leftover(positions[half:], cause)]

    def _unrecorded(self) -> list[int]:
        return [at for at in self.task.instances if at not in self.records]

    def _fail(self, positions: list[int], fault: Fault, usage: Usage) -> None:
        records = {at: one.failed(fault) for at, one in self.scorers.items()}
        self._end(records or {at: fault.record() for at in positions}, usage)

    def _end(self, records: dict[int, Record], usage: Usage) -> None:
        """Keep the records, each charged an equal share of the batch's time."""
        time_limit, passmark = self.task.setup.budget.time_limit, self.task.setup.budget.passmark
        other_cores, definition = self._other_cores(usage), self.task.setup.spec.definition
        self.log.follow()
        libraries = frozenset(self.log.libraries | {*(definition.libraries if definition else ())})
        for at, record in records.items():
            record.wall_seconds = usage["wall_seconds"] / len(records)
            record.cpu_seconds = usage["cpu_seconds"] / len(records)
            record.setup_seconds = self.setup_seconds / len(records)
            record.peak_megabytes = _megabytes(usage["peak_bytes"])
            # A solver that was offered the GPU may say that it kept to the CPU.
            device = "CPU" if record.details.get("device") == "cpu" else self.device
            record.machine = describe_machine(device, libraries)
            if environment := self.task.setup.spec.common.get("python"):
                ours = {"easbench": record.machine["versions"].get("easbench", "")}
                record.machine = record.machine | {"versions": ours | environment.versions}
            budget = self.task.setup.budget.for_instance(self.task.instances[at])
            facts = {
                "batch": len(self.scorers) if len(self.scorers) > 1 else None,
                "build": record.details.get("build", self.build or None),
                "retried": self.task.retried or None,
                "gpu": None if device == "CPU" else self.worker.gpu,
                "gpu_peak_megabytes": _megabytes(usage["gpu_peak_bytes"]),
                "time_limit": budget.seconds if time_limit and time_limit.per_n else None,
                "other_cores": other_cores,
                "passmark_score": passmark and passmark.score,
            }
            record.details |= {key: fact for key, fact in facts.items() if fact is not None}
        self.records |= records
        self.ended = True

    def _other_cores(self, usage: Usage) -> float | None:
        """How many cores all other work kept busy during the batch, on average."""
        if usage["wall_seconds"] < _LOAD_SECONDS or not self.busy_at_start:
            return None
        others = busy_seconds() - self.busy_at_start - usage["cpu_seconds"]
        return round(max(0.0, others) / usage["wall_seconds"], 1)


def _megabytes(size: float) -> float | None:
    return round(size / 2**20, 1) if size else None
