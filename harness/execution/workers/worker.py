"""The process in which solvers run. It answers in JSON, so no object of theirs reaches us."""

import dataclasses
import hashlib
import logging
import os
import pickle
import resource
import sys
import tempfile
import threading
import time
import traceback
from functools import partial
from pathlib import Path
from typing import NoReturn, cast

from ....datasets import Solution
from ....datasets.problems.user_classes import refresh_class
from ....solvers import Result, Run, Solver, Unsupported
from ....solvers.devices import device_name
from ...planning.solver_setup import not_installed
from ...planning.versions.code import NO_CODE, Code, code_of, home_of, is_ours, late_imports
from ...planning.versions.seal import edited_files
from ..task import ADAPTER, ShippedFile, Task
from . import cuda
from .channel import Sender, plain
from .descendants import adopt_orphans, descendant_pids, kill_descendants
from .messages import (
    Answer,
    Compiling,
    Declined,
    Failed,
    Finished,
    Imported,
    Incumbent,
    Started,
    Usage,
)
from .usage import cpu_seconds, has_busy_thread, peak_bytes

_SOLVER_FAULTS = (Exception, SystemExit, KeyboardInterrupt)


class _NotInstalled(Unsupported):
    """The solver lacks something on the worker's machine."""


class _CodeChanged(Exception):
    """The solver's code is not what was planned, and this process may have loaded it."""


def serve(descriptor: int) -> NoReturn:
    """Solve a batch of each task that comes through this socket, until it closes."""
    os.set_inheritable(descriptor, False)
    adopt_orphans()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    worker = _Worker(Sender(descriptor))
    compiling = logging.getLogger("easbench.compiling")
    compiling.setLevel(logging.INFO)
    compiling.addFilter(lambda _: bool(worker.send(Compiling(kind="compiling"))))
    try:
        with os.fdopen(descriptor, "rb", closefd=False) as tasks:
            while True:
                worker.handle(*pickle.load(tasks))
    except (EOFError, ConnectionError, pickle.UnpicklingError):
        os._exit(0)


class _Worker:
    def __init__(self, channel: Sender) -> None:
        self.send, self.pid = channel.send, os.getpid()
        self.scratch = Path(tempfile.gettempdir())
        # By the solver's name and its planned digest.
        self.codes: dict[tuple[str, str], Code] = {}
        # The user's solver in hand: its code, and its folder if its late imports are watched.
        self.code, self.home = NO_CODE, cast(Path | None, None)
        self.module_count, self.late = 0, cast(dict[str, str], {})
        # What ran when the clock started. `prepare` may start servers for later runs.
        self.servers: frozenset[int] = frozenset()
        self.threads: frozenset[threading.Thread] = frozenset()
        # The instances that an exception would be about.
        self.in_hand: list[int] = []
        self.batch = 0
        # None while no run is on the clock.
        self.started: float | None = None
        self.cpu_started = 0.0

    def handle(self, task: Task, batch_limit: int) -> None:
        self.started, self.home, self.in_hand = None, None, list(task.instances)
        self.batch += 1
        try:
            solver = self._build(task)
            batch = self._prepare(solver, task, batch_limit)
            self._solve(solver, task, batch)
        except _SOLVER_FAULTS as error:
            self._end_if_forked(error)
            status, message = _status_and_message(error)
            on_clock, usage = self.started is not None, self._stop_clock()
            failed = Failed(
                kind="failed",
                positions=self.in_hand,
                status=status,
                message=message,
                cause="not installed" if isinstance(error, _NotInstalled) else "",
                out_of_memory=cuda.is_out_of_memory(error),
                retire=isinstance(error, _CodeChanged)
                or cuda.is_poisoned(task.setup.device, error)
                or (on_clock and has_busy_thread(self.threads)),
                usage=usage,
            )
            self._send_late_imports()
            self.send(failed)

    def _prepare(self, solver: Solver, task: Task, batch_limit: int) -> list[int]:
        """The positions of the next batch: as many of the task's as the solver will take."""
        device, size = task.setup.device, 1
        cuda.release_cached_memory(device)
        batch: list[int] = []
        for position, instance in task.instances.items():
            self.in_hand = [position]
            try:
                solver.prepare(instance, device)
                self._end_if_forked()
                cuda.synchronize(device)
                if not batch and task.setup.batches:
                    size = min(solver.batch_size(instance, device), batch_limit)
            except _SOLVER_FAULTS as error:
                self._end_if_forked(error)
                if len(task.instances) == 1 or cuda.is_poisoned(device, error):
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
            self.send(Finished(kind="finished", answers=[], retire=False, usage=self._stop_clock()))
            return
        setup, instances = task.setup, [task.instances[position] for position in batch]
        self.in_hand, self.servers = batch, descendant_pids()
        device, build = device_name(setup.device), str(solver.describe_build())
        cuda.take_peak_bytes(setup.device)
        self._send_late_imports()
        self.threads = frozenset(threading.enumerate())
        self.send(
            Started(kind="started", batch=self.batch, positions=batch, device=device, build=build)
        )
        self.cpu_started = cpu_seconds(self.servers)
        self.started = started = time.perf_counter()
        runs = [
            Run(
                setup.budget.for_instance(instance),
                task.seed,
                setup.device,
                setup.threads,
                partial(self._report, self.batch, position),
                started,
            )
            for position, instance in zip(batch, instances, strict=True)
        ]
        returned = solver.solve_batch(instances, runs)
        self._end_if_forked()
        cuda.synchronize(setup.device)
        usage = self._stop_clock()
        usage["gpu_peak_bytes"] = cuda.take_peak_bytes(setup.device)
        results = [one if isinstance(one, Result) else Result(one) for one in returned]
        answers = [cast(Answer, _as_answer(result)) for result in results]
        self._send_late_imports()
        retire = has_busy_thread(self.threads)
        self.send(Finished(kind="finished", answers=answers, retire=retire, usage=usage))

    def _report(self, batch: int, position: int, solution: Solution) -> None:
        # A thread may outlive its run.
        if (started := self.started) is not None and batch == self.batch:
            seconds = time.perf_counter() - started
            self.send(
                Incumbent(
                    kind="incumbent",
                    batch=batch,
                    position=position,
                    seconds=seconds,
                    solution=solution,
                )
            )

    def _end_if_forked(self, error: BaseException | None = None) -> None:
        """A solver's forked child that comes back here would answer as a second worker."""
        if os.getpid() != self.pid:
            status = error.code if isinstance(error, SystemExit) else int(error is not None)
            os._exit(status if isinstance(status, int) else int(status is not None))

    def _send_late_imports(self) -> None:
        if self.home is None:
            return
        if len(sys.modules) != self.module_count:
            self.module_count, self.late = len(sys.modules), late_imports(self.code, self.home)
        if self.late:
            self.send(Imported(kind="imported", files=self.late))

    def _stop_clock(self) -> Usage:
        wall = cpu = 0.0
        if self.started is not None:
            wall, self.started = time.perf_counter() - self.started, None
            # What `solve` leaves running is a leak.
            if descendant_pids() - self.servers:
                kill_descendants(self.servers)
            cpu = max(0.0, cpu_seconds(self.servers) - self.cpu_started)
        peak = peak_bytes(self.servers)
        return Usage(wall_seconds=wall, cpu_seconds=cpu, peak_bytes=peak, gpu_peak_bytes=0)

    def _build(self, task: Task) -> Solver:
        """A new solver for every batch, so that no run depends on the ones before it."""
        spec = task.setup.spec
        paths = self._unpack(task.shipped)
        name = str(paths.pop(ADAPTER, spec.name))
        options = {
            key: path if isinstance(spec.options.get(key), Path) else str(path)
            for key, path in paths.items()
        }
        solver = dataclasses.replace(spec, name=name, options={**spec.options, **options}).build()
        if command := solver.missing():
            raise _NotInstalled(not_installed(f"; run: {command}").message)
        for instance in task.instances.values():
            refresh_class(instance)
        facts = task.setup.facts
        if (key := (name, facts["code"])) not in self.codes:
            # Otherwise the planned files are the very ones that are here.
            look_again = task.is_remote or edited_files()
            self.codes[key] = code_of(solver) if look_again else task.setup.code
        self.code = code = self.codes[key]
        revision = solver._release_revision(next(iter(task.instances.values())).problem)
        if (code.digest, revision) != (facts["code"], facts["revision"]) or not code.is_unchanged():
            raise _CodeChanged(
                "the adapter here is not the one that was planned; run the command again"
            )
        # A cluster's files cannot be looked at again from where the results are.
        if not is_ours(solver) and not task.is_remote:
            self.home = home_of(solver).parent
        return solver

    def _unpack(self, files: dict[str, list[ShippedFile]]) -> dict[str, Path]:
        """Write each group of `files` into a folder of its own. Returns the path of its first."""
        paths = {}
        for key, group in files.items():
            digest = hashlib.sha256()
            for file in group:
                digest.update(file.content)
            folder = self.scratch / digest.hexdigest()[:16]
            for file in group:
                if not (path := folder / file.name).exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(file.content)
            paths[key] = folder / group[0].name
        return paths


def _as_answer(result: Result) -> dict[str, object]:
    """Whatever else a solver returns beside its solution must not cost it the run."""
    fields = vars(result).items()
    return {key: value if key == "solution" else plain(value) for key, value in fields}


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
