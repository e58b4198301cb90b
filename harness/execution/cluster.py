"""The pool on a dask.distributed cluster. Instances and files travel with the tasks."""

import dataclasses
import itertools
import threading
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...datasets import InputError
from ...datasets.formats.text import warn
from ..record import Record
from .supervisor import Stopped, Supervisor
from .task import ADAPTER, Sink, Task

_GPU = "GPU"
_CONNECT_SECONDS = 10


class ClusterPool:
    def __init__(self, address: str, device: str, memory_limit: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; run: pip install 'dask[distributed]'"
            ) from None
        try:
            self.client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers ({error}); check the address"
            ) from None
        self.address, self.memory_limit, self.session = address, memory_limit, uuid.uuid4().hex
        self.uploads: dict[Path, Any] = {}
        if not self._workers():
            warn(f"{address}: waiting for the first worker")
            self.client.wait_for_workers(1)
        has_gpu = any(worker.get("resources", {}).get(_GPU) for worker in self._workers())
        if device.startswith("cuda") and not has_gpu:
            self.client.close()
            raise InputError(f"{address}: no worker has a GPU; start one with --resources {_GPU}=1")
        self.device = device if device != "auto" else "cuda" if has_gpu else "cpu"

    def execute(self, tasks: Iterator[Task], sink: Sink) -> None:
        import distributed

        pending: dict[Any, Task] = {}
        arrivals = distributed.as_completed(loop=self.client.loop)
        while True:
            # Enough to keep every worker busy, and so few that memory stays flat.
            room = 2 * max(1, sum(self.client.nthreads().values())) - len(pending)
            for task in itertools.islice(tasks, max(0, room)):
                future = self._submit(task)
                pending[future] = task
                arrivals.add(future)
            if not pending:
                return
            for future in arrivals.next_batch():
                task = pending.pop(future)
                sink(task, self._records(future, task))

    def close(self) -> None:
        with suppress(Exception):
            if self.client.status == "running":
                self.client.run(_release, self.session, on_error="ignore")
        self.client.close(timeout=_CONNECT_SECONDS)

    def _workers(self) -> list[dict[str, Any]]:
        return list(self.client.scheduler_info(n_workers=-1)["workers"].values())

    def _submit(self, task: Task) -> Any:
        files = dict(task.setup.files)
        if task.setup.spec.name.endswith(".py"):
            files[ADAPTER] = Path(task.setup.spec.name)
        for path in set(files.values()) - self.uploads.keys():
            # A task and not scattered data, so the scheduler can make it again if a worker dies.
            self.uploads[path] = self.client.submit(bytes, path.read_bytes())
        names = {key: path.name for key, path in files.items()}
        return self.client.submit(
            _execute,
            _Opaque(task),
            names,
            [self.uploads[path] for path in files.values()],
            (self.session, self.memory_limit),
            key=f"easbench-{uuid.uuid4().hex}",
            resources=None if task.setup.device == "cpu" else {_GPU: 1},
        )

    def _records(self, future: Any, task: Task) -> list[Record]:
        try:
            return future.result()
        except Exception as error:
            if future.cancelled() or self.client.status != "running":
                raise InputError(
                    f"{self.address}: lost the scheduler; repeat the command, finished runs are "
                    "kept"
                ) from None
            message = f"on the cluster: {type(error).__name__}: {error}"[:500]
            return [Record("error", message) for _ in task.instances]


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


# On each Dask worker: supervisors by thread, for the one session that last used the thread.
_supervisors: dict[int, tuple[str, Supervisor, threading.Lock]] = {}


def _execute(
    wrapped: _Opaque, names: dict[str, str], contents: list[bytes], session: tuple[str, int | None]
) -> list[Record]:
    held = _supervisors.get(threading.get_ident())
    if held is None or held[0] != session[0]:
        if held is not None:
            with held[2]:
                held[1].close()
        held = _supervisors[threading.get_ident()] = (
            session[0],
            Supervisor(session[1]),
            threading.Lock(),
        )
    shipped = dict(zip(names, zip(names.values(), map(bytes, contents), strict=True), strict=True))
    with held[2], suppress(Stopped):
        return held[1].execute(dataclasses.replace(wrapped.task, shipped=shipped))
    return []


def _release(session: str) -> None:
    for owner, supervisor, busy in list(_supervisors.values()):
        if owner == session:
            supervisor.stop.set()
            with busy:
                supervisor.close()
