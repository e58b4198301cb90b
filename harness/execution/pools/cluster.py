"""The pool on a dask.distributed cluster. Instances and files travel with the tasks."""

import itertools
import time
import uuid
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ....datasets import InputError
from ....datasets.common.log import warn
from ....solvers.machine.devices import named_gpus
from ...planning.solver_setup import device_policy
from ...record import Record
from ..task import Outcome, Parcel, Queues, Sink, Task
from .cluster_worker import GPU_RESOURCE, Submitter, cpu_slots, release, solve_next_batch
from .shipping import Shipper

if TYPE_CHECKING:
    from distributed import Future

_CONNECT_SECONDS = 10
# Workers come and go, and are counted again after this time.
_RECOUNT_SECONDS = 1


class ClusterPool:
    """Runs tasks on the workers of the Dask scheduler at `address`.

    Each run takes `threads` of its worker's threads, and may hold `memory_limit` bytes.
    """

    # Workers come and go, so estimates of time count on one.
    jobs = 1

    def __init__(self, address: str, threads: int, device: str, memory_limit: int | None) -> None:
        try:
            import distributed
        except ImportError:
            message = "--scheduler needs Dask; run: pip install 'dask[distributed]'"
            raise InputError(message) from None
        if len(gpus := named_gpus(device)) > 1:
            raise InputError(
                f"device {device}: a cluster's workers choose their own GPUs; use --device cuda"
            )
        try:
            self.dask = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers ({error}); check the address"
            ) from None
        self.address = address
        self.submitter = Submitter(uuid.uuid4().hex, threads, memory_limit, min(gpus, default=None))
        self.uploads: dict[Path, Future] = {}
        self.shipper = Shipper()
        self._count_workers()
        if not self.worker_threads:
            warn(f"{address}: waiting for the first worker")
            self.dask.wait_for_workers(1)
            self._count_workers()
        if device.startswith("cuda") and not self.gpus:
            self.dask.close()
            raise InputError(
                f"{address}: no worker has a GPU; start one with --resources {GPU_RESOURCE}=1"
            )
        self.device = device_policy(device, bool(self.gpus))
        if (fewest := min(self.worker_threads, default=threads)) < threads:
            warn(
                f"{address}: a worker has --nthreads {fewest}, and each run takes {threads}; "
                "runs will compete for cores unless it has that many to itself"
            )

    def slots(self) -> dict[str, int]:
        """How many tasks can run at once on each device."""
        if time.monotonic() - self.counted > _RECOUNT_SECONDS:
            self._count_workers()
        on_cpus = sum(cpu_slots(count, self.submitter.threads) for count in self.worker_threads)
        return {"cuda": self.gpus, "cpu": on_cpus}

    def execute(self, queues: Queues, sink: Sink) -> None:
        """Do every task, and give `sink` the records of each batch as it ends."""
        import distributed

        pending: dict[Future, tuple[Task, list[Parcel]]] = {}
        arrivals = distributed.as_completed(loop=self.dask.loop)

        def submit(task: Task) -> None:
            future = self._submit(task, parcels := self.shipper.parcels(task.setup))
            pending[future] = task, parcels
            arrivals.add(future)

        while True:
            under_way = Counter(task.setup.device for task, _ in pending.values())
            for device, slots in self.slots().items():
                # Enough to keep every worker busy, but few enough that memory stays flat.
                wanted = 2 * max(1, slots) - under_way[device]
                for task in itertools.islice(queues[device], max(0, wanted)):
                    submit(task)
            if not pending:
                return
            for future in arrivals.next_batch():
                task, sent = pending.pop(future)
                outcome = self._outcome(future, task)
                records = outcome.records.values()
                if any(self.shipper.must_repeat(task.setup, one, sent) for one in records):
                    submit(task)
                    continue
                for record in records:
                    self.shipper.compare(task.setup, record)
                sink(task, outcome.records)
                for follow_up in task.follow_ups(outcome):
                    submit(follow_up)

    def close(self) -> None:
        """End the pool's workers. Runs that are under way are not recorded."""
        with suppress(Exception):
            if self.dask.status == "running":
                self.dask.run(release, self.submitter.token, on_error="ignore")
        self.dask.close(timeout=_CONNECT_SECONDS)

    def _count_workers(self) -> None:
        self.counted = time.monotonic()
        workers = self.dask.scheduler_info(n_workers=-1)["workers"].values()
        self.worker_threads = [worker["nthreads"] for worker in workers]
        self.gpus = sum(int(one.get("resources", {}).get(GPU_RESOURCE, 0)) for one in workers)

    def _submit(self, task: Task, parcels: list[Parcel]) -> "Future":
        paths = [parcel.path for parcel in parcels]
        for path in set(paths) - self.uploads.keys():
            # A task and not scattered data, so the scheduler can make it again if a worker dies.
            self.uploads[path] = self.dask.submit(bytes, path.read_bytes())
        return self.dask.submit(
            # Dask would take plain arguments apart, in search of futures.
            partial(solve_next_batch, task, self.submitter, parcels),
            [self.uploads[path] for path in paths],
            key=f"easbench-{uuid.uuid4().hex}",
            resources=None if task.setup.device == "cpu" else {GPU_RESOURCE: 1},
        )

    def _outcome(self, future: "Future", task: Task) -> Outcome:
        try:
            return future.result()
        except Exception as error:
            if future.cancelled() or self.dask.status != "running":
                raise InputError(
                    f"{self.address}: lost the scheduler; repeat the command, finished runs are "
                    "kept"
                ) from None
            message = f"on the cluster: {type(error).__name__}: {error}"[:500]
            return Outcome({at: Record("error", message) for at in task.instances}, [])
