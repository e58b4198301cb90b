"""The pool on this machine: a supervisor for each CPU job and each GPU, driven by threads."""

import threading
from contextlib import suppress

import joblib

from ...solvers.machine.devices import usable_gpus
from ..planning.solver_setup import device_policy
from .task import Queues, Sink, Task
from .workers.attempt import Stopped
from .workers.supervisor import Supervisor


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
        slots = [[Supervisor(memory_limit, self.stop, gpu)] for gpu in self.gpus]
        if not jobs:
            # A GPU's worker needs a core as well, so that core's CPU job waits until it is done.
            for slot in slots[: cpu_jobs - 1]:
                slot.append(on_cpus.pop())
        slots += [[supervisor] for supervisor in on_cpus]
        # A thread for each slot goes through its supervisors in turn, and holds its lock meanwhile.
        self.slots = [(slot, threading.Lock()) for slot in slots]

    def gpu_workers(self) -> int:
        """How many tasks can be on GPUs at once."""
        return len(self.gpus)

    def cpu_workers(self) -> int:
        """How many tasks can be on CPUs at once."""
        return sum(one.device == "cpu" for slot, _ in self.slots for one in slot)

    def execute(self, queues: Queues, sink: Sink) -> None:
        """Do every task, and give `sink` the records of each batch as it ends."""
        taking = threading.Lock()

        def next_task(device: str) -> Task | None:
            with taking:
                return next(queues[device], None)

        def work(slot: list[Supervisor], busy: threading.Lock) -> None:
            with busy, suppress(Stopped):
                for supervisor in slot:
                    while not self.stop.is_set() and (task := next_task(supervisor.device)):
                        supervisor.finish(task, sink)

        try:
            threads = joblib.Parallel(len(self.slots), backend="threading", batch_size=1)
            threads(joblib.delayed(work)(*slot) for slot in self.slots)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the pool's workers. Runs that are under way are not recorded."""
        self.stop.set()
        for slot, busy in self.slots:
            with busy:
                for supervisor in slot:
                    supervisor.close()
