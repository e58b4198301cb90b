"""The pool on this machine: a joblib thread for each slot, each supervising its own workers."""

import threading
from collections.abc import Iterator
from contextlib import nullcontext, suppress

import joblib

from ...solvers.hardware import resolve_device
from .supervisor import Stopped, Supervisor
from .task import Sink, Task


class LocalPool:
    def __init__(
        self, jobs: int | None, threads: int, device: str, memory_limit: int | None
    ) -> None:
        self.device = resolve_device(device)
        jobs = jobs or max(1, joblib.cpu_count(only_physical_cores=True) // threads)
        self.stop = threading.Event()
        self.slots = [(Supervisor(memory_limit, self.stop), threading.Lock()) for _ in range(jobs)]

    def execute(self, tasks: Iterator[Task], sink: Sink) -> None:
        queue, gpu = threading.Lock(), threading.Lock()

        def work(supervisor: Supervisor, busy: threading.Lock) -> None:
            with busy, suppress(Stopped):
                while not self.stop.is_set():
                    with queue:
                        task = next(tasks, None)
                    if task is None:
                        return
                    with nullcontext() if task.setup.device == "cpu" else gpu:
                        records = supervisor.execute(task)
                    # Stored before the next task is taken, so a kill loses only runs under way.
                    sink(task, records)

        try:
            pool = joblib.Parallel(len(self.slots), backend="threading", batch_size=1)
            pool(joblib.delayed(work)(*slot) for slot in self.slots)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.stop.set()
        for supervisor, busy in self.slots:
            with busy:
                supervisor.close()
