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
from typing import Any, NoReturn

import psutil

from ...solvers import Result, Run, Solver, Unsupported
from ...solvers.hardware import device_name
from ..plan import NOT_INSTALLED, hash_files
from .guardian import adopt_orphans, kill_descendants
from .task import ADAPTER, Task


def serve(descriptor: int) -> NoReturn:
    os.set_inheritable(descriptor, False)
    adopt_orphans()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    worker = _Worker(Connection(descriptor))
    try:
        while True:
            worker.handle(worker.channel.recv())
    except (EOFError, ConnectionError):
        os._exit(0)


class _Worker:
    def __init__(self, channel: Connection) -> None:
        self.channel, self.lock = channel, threading.Lock()
        self.scratch = Path(tempfile.gettempdir())
        self.helpers: frozenset[int] = frozenset()
        # None while no run is on the clock.
        self.started: float | None = None
        self.cpu_started = 0.0

    def send(self, **message: Any) -> None:
        text = json.dumps(message, default=_plain).encode()
        with self.lock:
            self.channel.send_bytes(text)

    def handle(self, task: Task) -> None:
        self.started = None
        try:
            solver = self._build(task)
            size = (
                max(1, solver.batch_size(task.instances[0], task.setup.device))
                if task.setup.batches
                else 1
            )
            for first in range(0, len(task.instances), size):
                self._solve(solver, task, range(first, min(first + size, len(task.instances))))
        except Unsupported as reason:
            self.send(kind="failed", status="unsupported", message=str(reason), **self._usage())
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            self.send(kind="failed", status="error", message=_describe(error), **self._usage())

    def _solve(self, solver: Solver, task: Task, indices: range) -> None:
        setup, instances = task.setup, [task.instances[index] for index in indices]
        self.started = None
        for instance in instances:
            solver.prepare(instance, setup.device)
        # What `prepare` started may be a server for later runs; what `solve` leaves is a leak.
        self.helpers = _descendants()
        self.send(kind="started", indices=list(indices), device=device_name(setup.device))
        self.cpu_started = _cpu_seconds()
        self.started = started = time.perf_counter()
        runs = [
            Run(
                setup.budget,
                task.seed,
                setup.device,
                setup.threads,
                partial(self._incumbent, index),
                started,
            )
            for index in indices
        ]
        answers = solver.solve_batch(instances, runs)
        usage = self._usage()
        results = [answer if isinstance(answer, Result) else Result(answer) for answer in answers]
        self.send(kind="finished", results=[vars(result) for result in results], **usage)

    def _incumbent(self, index: int, solution: Any) -> None:
        if self.started is not None:
            self.send(
                kind="incumbent",
                index=index,
                seconds=time.perf_counter() - self.started,
                solution=solution,
            )

    def _usage(self) -> dict[str, float]:
        if self.started is None:
            return {"wall": 0.0, "cpu": 0.0, "peak": _peak_bytes()}
        wall, self.started = time.perf_counter() - self.started, None
        if _descendants() - self.helpers:
            kill_descendants(self.helpers)
        return {"wall": wall, "cpu": _cpu_seconds() - self.cpu_started, "peak": _peak_bytes()}

    def _build(self, task: Task) -> Solver:
        """A new solver for every task, so that no run depends on the ones before it."""
        spec, paths = (
            task.setup.spec,
            {key: self._unpack(*file) for key, file in task.shipped.items()},
        )
        name = str(paths.pop(ADAPTER, spec.name))
        options = {
            key: path if isinstance(spec.options.get(key), Path) else str(path)
            for key, path in paths.items()
        }
        solver = dataclasses.replace(spec, name=name, options=spec.options | options).build()
        if command := solver.missing():
            raise Unsupported(f"{NOT_INSTALLED}; run: {command}")
        if hash_files(solver.sources()) != task.setup.facts["source_hash"]:
            raise RuntimeError(
                "the adapter here is not the one that was planned; run the command again"
            )
        return solver

    def _unpack(self, name: str, content: bytes) -> Path:
        path = self.scratch / hashlib.sha256(content).hexdigest()[:16] / name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        return path


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range | deque) else f"<{type(value).__name__}>"


def _describe(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = (
        f"the solver called exit({error.code})"
        if isinstance(error, SystemExit)
        else f"{type(error).__name__}: {error}"
    )
    return f"{cause[:500]} ({Path(frame.filename).name}, line {frame.lineno})"


def _descendants() -> frozenset[int]:
    # Listing them is slow, and asking whether there are any is not.
    try:
        if sys.platform == "linux":
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return frozenset()
    return frozenset(process.pid for process in psutil.Process().children(recursive=True))


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _peak_bytes() -> float:
    peaks = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return max(peaks) * (1 if sys.platform == "darwin" else 1024)
