"""The pool on this machine: a supervisor for each CPU job and each GPU, driven by threads."""

import threading
from contextlib import suppress

import joblib

from ...solvers.hardware import usable_gpus
from ..solver_setup import device_policy
from .attempt import Stopped
from .supervisor import Supervisor
from .task import Queues, Sink, Task


class LocalPool:
    """Runs `jobs` CPU tasks at once, and beside them one task on each GPU that `device` allows.

    Without `jobs`, there is one for every `threads` physical cores. Each run may hold
    `memory_limit` bytes.
    """

    def __init__(
        self, jobs: int | None, threads: int, device: str, memory_limit: int | None
    ) -> None:
        self.gpus = usable_gpus(device)
        self.device = device_policy(device, bool(self.gpus))
        self.stop = threading.Event()
        cpu_jobs = jobs or max(1, joblib.cpu_count(only_physical_cores=True) // threads)
        on_cpus = [Supervisor(memory_limit, self.stop) for _ in range(cpu_jobs)]
        lanes = [[Supervisor(memory_limit, self.stop, gpu)] for gpu in self.gpus]
        if not jobs:
            # A GPU's worker needs a core as well, so that core's CPU job waits until it is done.
            for lane in lanes[: cpu_jobs - 1]:
                lane.append(on_cpus.pop())
        lanes += [[supervisor] for supervisor in on_cpus]
        # A thread for each lane goes through its supervisors in turn, and holds its lock meanwhile.
        self.lanes = [(lane, threading.Lock()) for lane in lanes]

    def gpu_workers(self) -> int:
        """How many tasks can be on GPUs at once."""
        return len(self.gpus)

    def execute(self, queues: Queues, sink: Sink) -> None:
        """Do every task, and give `sink` the records of each batch as it ends."""
        taking = threading.Lock()

        def next_task(device: str) -> Task | None:
            with taking:
                return next(queues[device], None)

        def work(lane: list[Supervisor], busy: threading.Lock) -> None:
            with busy, suppress(Stopped):
                for supervisor in lane:
                    while not self.stop.is_set() and (task := next_task(supervisor.device)):
                        _finish(supervisor, task, sink)

        try:
            threads = joblib.Parallel(len(self.lanes), backend="threading", batch_size=1)
            threads(joblib.delayed(work)(*lane) for lane in self.lanes)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the pool's workers. Runs that are under way are not recorded."""
        self.stop.set()
        for lane, busy in self.lanes:
            with busy:
                for supervisor in lane:
                    supervisor.close()


def _finish(supervisor: Supervisor, whole: Task, sink: Sink) -> None:
    waiting = [whole]
    while waiting:
        task = waiting.pop(0)
        outcome = supervisor.solve_next_batch(task)
        # Stored before the next batch starts, so a kill loses only runs that are under way.
        sink(task, outcome.records)
        waiting[:0] = task.follow_ups(outcome)
