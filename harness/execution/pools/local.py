"""The pool on this machine: a supervisor for each CPU job and each GPU, driven by threads."""

import threading
from contextlib import suppress

import joblib

from ....solvers.machine.devices import usable_gpus
from ...planning.solver_setup import device_policy
from ..supervision.attempt import Stopped
from ..supervision.supervisor import Supervisor
from ..task import Queues, Sink, Task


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
        self.cpu_jobs = jobs or max(1, joblib.cpu_count(only_physical_cores=True) // threads)
        on_cpus = [Supervisor(memory_limit, self.stop) for _ in range(self.cpu_jobs)]
        slots = [[Supervisor(memory_limit, self.stop, gpu)] for gpu in self.gpus]
        if not jobs:
            # A GPU's worker needs a core as well, so that core's CPU job waits until it is done.
            for slot in slots[: self.cpu_jobs - 1]:
                slot.append(on_cpus.pop())
        slots += [[supervisor] for supervisor in on_cpus]
        # A thread for each slot goes through its supervisors in turn, and holds its lock meanwhile.
        self.locked_slots = [(slot, threading.Lock()) for slot in slots]
        self.jobs = len(slots)

    def slots(self) -> dict[str, int]:
        """How many tasks can run at once on each device."""
        return {"cpu": self.cpu_jobs, "cuda": len(self.gpus)}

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
            threads = joblib.Parallel(self.jobs, backend="threading", batch_size=1)
            threads(joblib.delayed(work)(*slot) for slot in self.locked_slots)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the pool's workers. Runs that are under way are not recorded."""
        self.stop.set()
        for slot, busy in self.locked_slots:
            with busy:
                for supervisor in slot:
                    supervisor.close()
