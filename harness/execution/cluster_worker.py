"""What runs on a Dask worker: supervisors that share out its cores and GPUs."""

import dataclasses
import queue
import threading
from contextlib import suppress
from typing import NamedTuple

from ...solvers import hardware
from .attempt import Stopped
from .supervisor import Supervisor
from .task import Outcome, ShippedFile, Task

# The Dask resource that marks a worker with GPUs.
GPU_RESOURCE = "GPU"


class Client(NamedTuple):
    """One ClusterPool, and what it asks of every worker."""

    token: str
    threads: int
    memory_limit: int | None
    # The GPU that `--device cuda:K` names, if it names one.
    gpu: int | None


class Parcel:
    """A task and its client. A plain class, which Dask does not take apart in search of futures."""

    def __init__(self, task: Task, client: Client, file_names: dict[str, str]) -> None:
        self.task, self.client, self.file_names = task, client, file_names


def cpu_slots(worker_threads: int, threads: int) -> int:
    """How many runs of `threads` threads a Dask worker with `worker_threads` takes at once."""
    return max(1, worker_threads // threads)


def solve_next_batch(parcel: Parcel, contents: list[bytes]) -> Outcome:
    """The outcome of the first batch of the parcel's task. `contents` are those of its files."""
    files = zip(parcel.file_names.items(), contents, strict=True)
    shipped = {key: ShippedFile(name, bytes(content)) for (key, name), content in files}
    idle = _slots_of(parcel.client).idle[parcel.task.setup.device]
    # Dask starts a task on every thread of its worker. Those without a slot wait here.
    supervisor = idle.get()
    try:
        return supervisor.solve_next_batch(dataclasses.replace(parcel.task, shipped=shipped))
    except Stopped:
        return Outcome({}, [])
    finally:
        idle.put(supervisor)


def release(token: str) -> None:
    """End the runs and the workers of the client with this token."""
    with _registering:
        leaving = [_slots.pop(key) for key in list(_slots) if key[1] == token]
    for slots in leaving:
        slots.close()


class _Slots:
    """The supervisors that one client has on one Dask worker."""

    def __init__(self, client: Client, worker_threads: int, gpus: int) -> None:
        self.stop = threading.Event()
        if client.gpu is not None:
            indices = [client.gpu]
        else:
            indices = list(range(min(gpus, hardware.gpu_count()) if gpus > 1 else 0)) or [0]
        self.supervisors = [
            Supervisor(client.memory_limit, self.stop, gpu)
            for gpu in [*[None] * cpu_slots(worker_threads, client.threads), *indices]
        ]
        self.idle: dict[str, queue.LifoQueue[Supervisor]] = {
            device: queue.LifoQueue() for device in ("cpu", "cuda")
        }
        for supervisor in self.supervisors:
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
        self._end_workers([self.idle[supervisor.device].get() for supervisor in self.supervisors])

    def _end_workers(self, taken: list[Supervisor]) -> None:
        for supervisor in taken:
            supervisor.close()
            self.idle[supervisor.device].put(supervisor)


# By the Dask worker's address, as one process may hold several, and the client's token.
_slots: dict[tuple[str, str], _Slots] = {}
_registering = threading.Lock()


def _slots_of(client: Client) -> _Slots:
    import distributed

    worker = distributed.get_worker()
    with _registering:
        if (key := (worker.address, client.token)) not in _slots:
            # A client that was killed has released nothing.
            for (_, token), others in _slots.items():
                if token != client.token:
                    others.end_idle_workers()
            gpus = int(worker.state.total_resources.get(GPU_RESOURCE, 0))
            _slots[key] = _Slots(client, worker.state.nthreads, gpus)
        return _slots[key]
