"""One slot of a pool: gives tasks to workers, watches them from outside, and scores the runs."""

import importlib.metadata
import os
import platform
import threading
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

from ...solvers.exits import describe_exit, last_line
from ...solvers.hardware import processor_name
from ..record import Record
from .process import WorkerGone, WorkerProcess
from .scoring import Scorer
from .task import Task

# A solver is killed once it has overrun its time limit by this share of it, plus a second.
GRACE_SHARE, GRACE_SECONDS = 0.1, 1.0
MAX_SETUP_SECONDS = 900
MAX_OUTPUT_BYTES = 2**28
_POLL_SECONDS = 0.05
_IDLE_WORKERS = 3
_PACKAGES = ("easbench", "numpy", "numba", "torch", "ortools", "hygese", "LKHpy", "ml4co-kit")


class Stopped(Exception):
    """The pool is shutting down. The run in hand is not recorded."""


class Supervisor:
    def __init__(
        self, memory_limit: int | None = None, stop: threading.Event | None = None
    ) -> None:
        self.memory_limit, self.stop = memory_limit, stop or threading.Event()
        self.workers: dict[tuple[str, int], WorkerProcess] = {}

    def close(self) -> None:
        while self.workers:
            self.workers.popitem()[1].stop()

    def execute(self, task: Task) -> list[Record]:
        if task.setup.refusal:
            return [Record("unsupported", task.setup.refusal) for _ in task.instances]
        # Workers are kept between runs, but solvers that could disturb each other get their own.
        family = task.setup.facts["group"] or task.setup.spec.name, task.setup.threads
        worker = self.workers.pop(family, None)
        if worker is not None and not worker.is_alive():
            worker.stop()
            worker = None
        watch = _Watch(self, worker or WorkerProcess(task.setup.threads), task)
        try:
            records = list(watch.records())
        except BaseException:
            watch.end()
            raise
        if watch.running:
            self.workers[family] = watch.worker
        if len(self.workers) > _IDLE_WORKERS:
            self.workers.pop(next(iter(self.workers))).stop()
        return records


class _Watch:
    """One task, from its submission to a record for each instance."""

    def __init__(self, supervisor: Supervisor, worker: WorkerProcess, task: Task) -> None:
        self.supervisor, self.worker, self.task = supervisor, worker, task
        self.scorers = [Scorer(instance, task.setup.budget.seconds) for instance in task.instances]
        self.running, self.done, self.batch, self.device = True, 0, 0, "CPU"
        self.began = self.checked = time.perf_counter()
        self.setup_seconds = 0.0
        self.cpu_seen: list[float] = []

    def end(self, patience: float = 0.0) -> int | None:
        running, self.running = self.running, False
        return self.worker.stop(patience) if running else None

    def records(self) -> Iterator[Record]:
        try:
            self.worker.submit(self.task)
            while self.done < len(self.scorers):
                message = self.worker.receive(_POLL_SECONDS)
                yield from self._handle(message) if message else ()
                if self.done < len(self.scorers):
                    yield from self._enforce()
        except WorkerGone:
            yield from self._lost()

    def _handle(self, message: dict[str, Any]) -> list[Record]:
        if message["kind"] == "incumbent":
            self.scorers[message["index"]].incumbent(message["seconds"], message["solution"])
            return []
        if message["kind"] == "started":
            self.setup_seconds, self.began = time.perf_counter() - self.began, time.perf_counter()
            self.batch, self.device, self.cpu_seen = len(message["indices"]), message["device"], []
            return []
        limit = self.supervisor.memory_limit
        if limit and message["peak"] > limit:
            return self._abort(self._over_memory())
        if message["kind"] == "failed":
            records = [
                s.failed(message["status"], message["message"]) for s in self.scorers[self.done :]
            ]
        elif len(message["results"]) != self.batch:
            return self._abort(
                f"solve_batch gave {len(message['results'])} results for {self.batch} instances"
            )
        else:
            pairs = zip(self.scorers[self.done :], message["results"], strict=False)
            records = [
                scorer.finished(result, message["wall"] / self.batch) for scorer, result in pairs
            ]
        return self._stamped(records, message["wall"], message["cpu"], message["peak"])

    def _enforce(self) -> list[Record]:
        now, limit = time.perf_counter(), self.task.setup.budget.seconds
        if self.supervisor.stop.is_set():
            raise Stopped
        if self.batch and limit and now - self.began > limit * (1 + GRACE_SHARE) + GRACE_SECONDS:
            return self._abort(None)
        if not self.batch and now - self.began > MAX_SETUP_SECONDS:
            return self._abort(f"it was still preparing after {MAX_SETUP_SECONDS} s")
        if self.worker.output_bytes > MAX_OUTPUT_BYTES:
            return self._abort(f"it flooded its output with over {MAX_OUTPUT_BYTES // 2**20} MB")
        memory_limit = self.supervisor.memory_limit
        if now - self.checked > (_POLL_SECONDS if memory_limit or not self.cpu_seen else 5):
            self.checked = now
            if not self.worker.is_alive():
                raise WorkerGone
            memory, cpu = self.worker.usage()
            self.cpu_seen = [*self.cpu_seen[:1], cpu]
            if memory_limit and memory > memory_limit:
                return self._abort(self._over_memory())
        return []

    def _over_memory(self) -> str:
        return (
            f"it exceeded the memory limit of {(self.supervisor.memory_limit or 0) / 2**20:.0f} MB"
        )

    def _lost(self) -> list[Record]:
        seconds = self._elapsed()
        status = self.end(patience=1.0)
        ending = (
            "sent an unreadable or oversized answer" if status is None else describe_exit(status)
        )
        message = f"the solver's process {ending}; last output: {last_line(self.worker.tail)}"
        return self._stamped(
            [s.failed("error", message) for s in self.scorers[self.done :]], seconds, self._cpu()
        )

    def _abort(self, cause: str | None) -> list[Record]:
        """Kill the worker, for a cause or else for the time limit."""
        seconds = self._elapsed()
        self.cpu_seen.append(self.worker.usage()[1])
        self.end()
        left = self.scorers[self.done :]
        records = [s.out_of_time() if cause is None else s.failed("error", cause) for s in left]
        return self._stamped(records, seconds, self._cpu())

    def _elapsed(self) -> float:
        return time.perf_counter() - self.began if self.batch else 0.0

    def _cpu(self) -> float:
        """Of a worker that cannot say: what was seen from outside since the run's first moments."""
        return (
            max(0.0, self.cpu_seen[-1] - self.cpu_seen[0]) if self.batch and self.cpu_seen else 0.0
        )

    def _stamped(
        self, records: list[Record], wall: float, cpu: float, peak: float | None = None
    ) -> list[Record]:
        for record in records:
            record.wall_seconds, record.cpu_seconds = wall / len(records), cpu / len(records)
            record.setup_seconds = self.setup_seconds / len(records)
            record.peak_megabytes = peak and round(peak / 2**20, 1)
            # A solver that was offered the GPU may say that it kept to the CPU.
            record.machine = _machine() | {
                "device": "CPU" if record.details.get("device") == "cpu" else self.device
            }
            if len(records) > 1:
                record.details["batch"] = len(records)
                record.trace = [
                    (min(t / len(records), record.wall_seconds), x) for t, x in record.trace
                ]
        self.done, self.batch, self.began = self.done + len(records), 0, time.perf_counter()
        return records


@cache
def _machine() -> dict[str, Any]:
    installed = {
        d.name.lower().replace("_", "-"): d.version
        for d in importlib.metadata.distributions()
        if d.name
    }
    versions = {name: installed[name.lower()] for name in _PACKAGES if name.lower() in installed}
    return {
        "processor": processor_name(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version(), **versions},
    }
