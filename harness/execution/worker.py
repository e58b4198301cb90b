"""The process in which solvers run. It answers in JSON, so no object of theirs reaches us."""

import dataclasses
import hashlib
import json
import os
import resource
import sys
import tempfile
import threading
import time
import traceback
from collections import deque
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn, cast

from ...datasets import Solution
from ...solvers import Result, Run, Solver, Unsupported
from ...solvers.hardware import device_name
from ..record import NOT_INSTALLED, Json
from ..solver_setup import hash_files
from . import gpu
from .descendants import adopt_orphans, descendant_pids, kill_descendants
from .messages import Answer, Declined, Failed, Finished, Incumbent, Message, Started, Usage
from .task import ADAPTER, ShippedFile, Task

_SOLVER_FAULTS = (Exception, SystemExit, KeyboardInterrupt)


def serve(descriptor: int) -> NoReturn:
    """Solve a batch of each task that comes through this socket, until it closes."""
    os.set_inheritable(descriptor, False)
    adopt_orphans()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    worker = _Worker(Connection(descriptor))
    try:
        while True:
            worker.handle(*worker.channel.recv())
    except (EOFError, ConnectionError):
        os._exit(0)


class _Worker:
    def __init__(self, channel: Connection) -> None:
        self.channel, self.lock = channel, threading.Lock()
        self.scratch = Path(tempfile.gettempdir())
        # Processes that `prepare` started, which may be servers for later runs.
        self.servers: frozenset[int] = frozenset()
        # The instances that an exception would be about.
        self.in_hand: list[int] = []
        # None while no run is on the clock.
        self.started: float | None = None
        self.cpu_started = 0.0

    def send(self, message: Message) -> None:
        text = json.dumps(message, default=_plain).encode()
        with self.lock:
            self.channel.send_bytes(text)

    def handle(self, task: Task, batch_limit: int) -> None:
        self.started, self.in_hand = None, list(task.instances)
        try:
            solver = self._build(task)
            batch = self._prepare(solver, task, batch_limit)
            self._solve(solver, task, batch)
        except _SOLVER_FAULTS as error:
            status, message = _status_and_message(error)
            failed = Failed(
                kind="failed",
                positions=self.in_hand,
                status=status,
                message=message,
                out_of_memory=gpu.is_out_of_memory(error),
                poisoned=gpu.is_poisoned(task.setup.device, error),
                usage=self._stop_clock(),
            )
            self.send(failed)

    def _prepare(self, solver: Solver, task: Task, batch_limit: int) -> list[int]:
        """The positions of the next batch: as many of the task's as the solver will take."""
        device, size = task.setup.device, 1
        gpu.release_cached_memory(device)
        batch: list[int] = []
        for position, instance in task.instances.items():
            self.in_hand = [position]
            try:
                solver.prepare(instance, device)
                gpu.synchronize(device)
                if not batch and task.setup.batches:
                    size = min(solver.batch_size(instance, device), batch_limit)
            except _SOLVER_FAULTS as error:
                if len(task.instances) == 1 or gpu.is_poisoned(device, error):
                    raise
                status, message = _status_and_message(error)
                self.send(
                    Declined(kind="declined", position=position, status=status, message=message)
                )
                continue
            batch.append(position)
            if len(batch) >= size:
                break
        return batch

    def _solve(self, solver: Solver, task: Task, batch: list[int]) -> None:
        if not batch:
            self.send(Finished(kind="finished", answers=[], usage=self._stop_clock()))
            return
        setup, instances = task.setup, [task.instances[position] for position in batch]
        self.in_hand, self.servers = batch, descendant_pids()
        device, build = device_name(setup.device), str(solver.describe_build())
        gpu.take_peak_bytes(setup.device)
        self.send(Started(kind="started", positions=batch, device=device, build=build))
        self.cpu_started = _cpu_seconds()
        self.started = started = time.perf_counter()
        runs = [
            Run(
                setup.budget.for_instance(instance),
                task.seed,
                setup.device,
                setup.threads,
                partial(self._report, position),
                started,
            )
            for position, instance in zip(batch, instances, strict=True)
        ]
        returned = solver.solve_batch(instances, runs)
        gpu.synchronize(setup.device)
        usage = self._stop_clock()
        usage["gpu_peak_bytes"] = gpu.take_peak_bytes(setup.device)
        results = [one if isinstance(one, Result) else Result(one) for one in returned]
        answers = [cast(Answer, vars(result)) for result in results]
        self.send(Finished(kind="finished", answers=answers, usage=usage))

    def _report(self, position: int, solution: Solution) -> None:
        if self.started is not None:
            seconds = time.perf_counter() - self.started
            self.send(
                Incumbent(kind="incumbent", position=position, seconds=seconds, solution=solution)
            )

    def _stop_clock(self) -> Usage:
        wall = cpu = 0.0
        if self.started is not None:
            wall, self.started = time.perf_counter() - self.started, None
            # What `solve` leaves running is a leak.
            if descendant_pids() - self.servers:
                kill_descendants(self.servers)
            cpu = _cpu_seconds() - self.cpu_started
        return Usage(wall_seconds=wall, cpu_seconds=cpu, peak_bytes=_peak_bytes(), gpu_peak_bytes=0)

    def _build(self, task: Task) -> Solver:
        """A new solver for every batch, so that no run depends on the ones before it."""
        spec = task.setup.spec
        paths = {key: self._unpack(file) for key, file in task.shipped.items()}
        name = str(paths.pop(ADAPTER, spec.name))
        options = {
            key: path if isinstance(spec.options.get(key), Path) else str(path)
            for key, path in paths.items()
        }
        solver = dataclasses.replace(spec, name=name, options={**spec.options, **options}).build()
        if command := solver.missing():
            raise Unsupported(f"{NOT_INSTALLED}; run: {command}")
        if hash_files(solver.sources()) != task.setup.facts["source_hash"]:
            raise RuntimeError(
                "the adapter here is not the one that was planned; run the command again"
            )
        return solver

    def _unpack(self, file: ShippedFile) -> Path:
        path = self.scratch / hashlib.sha256(file.content).hexdigest()[:16] / file.name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(file.content)
        return path


def _plain(value: object) -> Json:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range | deque) else f"<{type(value).__name__}>"


def _status_and_message(error: BaseException) -> tuple[str, str]:
    if isinstance(error, Unsupported):
        return "unsupported", str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = (
        f"the solver called exit({error.code})"
        if isinstance(error, SystemExit)
        else f"{type(error).__name__}: {error}"
    )
    return "error", f"{cause[:500]} ({Path(frame.filename).name}, line {frame.lineno})"


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _peak_bytes() -> float:
    peaks = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return max(peaks) * (1 if sys.platform == "darwin" else 1024)
