"""What runs on a Dask worker: supervisors that share out its cores and GPUs."""

import dataclasses
import queue
import threading
from contextlib import suppress
from typing import NamedTuple

from ....solvers.machine import devices
from ...store.anonymity import anonymous
from ..supervision.attempt import Stopped
from ..supervision.supervisor import Supervisor
from ..task import Outcome, Parcel, Task

# The Dask resource that marks a worker with GPUs.
GPU_RESOURCE = "GPU"


class Submitter(NamedTuple):
    """One ClusterPool, and what it asks of every worker."""

    token: str
    threads: int
    memory_limit: int | None
    # The GPU that `--device cuda:K` names, if it names one.
    gpu: int | None


def cpu_slots(worker_threads: int, threads: int) -> int:
    """How many runs of `threads` threads a Dask worker with `worker_threads` takes at once."""
    return max(1, worker_threads // threads)


def solve_next_batch(
    task: Task, submitter: Submitter, parcels: list[Parcel], contents: list[bytes]
) -> Outcome:
    """The outcome of the first batch of `task`. `contents` are those of its `parcels`."""
    shipped = dict(zip(parcels, map(bytes, contents), strict=True))
    task = dataclasses.replace(task, is_remote=True, shipped=shipped)
    idle = _supervisors_of(submitter).idle[task.setup.device]
    # Dask starts a task on every thread of its worker. Those without a slot wait here.
    supervisor = idle.get()
    try:
        outcome = supervisor.solve_next_batch(task)
    except Stopped:
        return Outcome({}, [])
    finally:
        idle.put(supervisor)
    # Only this machine knows its own names.
    for record in outcome.records.values():
        record.message, record.details, record.output = anonymous(
            [record.message, record.details, record.output], task.setup.spec.text
        )
    return outcome


def release(token: str) -> None:
    """End the runs and the workers of the submitter with this token."""
    with _registering:
        leaving = [_supervisors.pop(key) for key in list(_supervisors) if key[1] == token]
    for supervisors in leaving:
        supervisors.close()


class _Supervisors:
    """The supervisors that one submitter has on one Dask worker."""

    def __init__(self, submitter: Submitter, worker_threads: int, gpus: int) -> None:
        self.stop = threading.Event()
        if submitter.gpu is not None:
            indices = [submitter.gpu]
        else:
            indices = list(range(min(gpus, devices.gpu_count()) if gpus > 1 else 0)) or [0]
        self.all = [
            Supervisor(submitter.memory_limit, self.stop, gpu)
            for gpu in [*[None] * cpu_slots(worker_threads, submitter.threads), *indices]
        ]
        self.idle = {device: queue.LifoQueue[Supervisor]() for device in ("cpu", "cuda")}
        for supervisor in self.all:
            self.idle[supervisor.device].put(supervisor)

    def end_idle_workers(self) -> None:
        taken = []
        for idle in self.idle.values():
            with suppress(queue.Empty):
                while True:
                    taken.append(idle.get_nowait())
        self._end_workers(taken)

    def close(self) -> None:
        self.stop.set()
        self._end_workers([self.idle[supervisor.device].get() for supervisor in self.all])

    def _end_workers(self, taken: list[Supervisor]) -> None:
        for supervisor in taken:
            supervisor.close()
            self.idle[supervisor.device].put(supervisor)


# By the Dask worker's address, as one process may hold several, and the submitter's token.
_supervisors: dict[tuple[str, str], _Supervisors] = {}
_registering = threading.Lock()


def _supervisors_of(submitter: Submitter) -> _Supervisors:
    import distributed

    worker = distributed.get_worker()
    with _registering:
        if (key := (worker.address, submitter.token)) not in _supervisors:
            # A submitter that was killed has released nothing.
            for (_, token), others in _supervisors.items():
                if token != submitter.token:
                    others.end_idle_workers()
            gpus = int(worker.state.total_resources.get(GPU_RESOURCE, 0))
            _supervisors[key] = _Supervisors(submitter, worker.state.nthreads, gpus)
        return _supervisors[key]
