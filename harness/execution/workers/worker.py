"""The process in which solvers run. It answers in JSON, so no object of theirs reaches us."""

import faulthandler
import logging
import os
import pickle
import resource
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from ....datasets import Solution
from ....datasets.common.storage import cache_folder
from ....datasets.common.user_files import keep_loaded_files
from ....solvers import Result, Run, Unsupported
from ....solvers.adapters.guest.calling import describe_failure, has_busy_thread
from ....solvers.adapters.guest.channel import Sender, plain_result
from ....solvers.adapters.guest.observer import Observer, observe
from ....solvers.adapters.programs import ProgramFailed
from ....solvers.adapters.protocol import MissingImport
from ....solvers.machine.devices import device_name
from ....solvers.specs.starts import with_start
from ...record import Cause
from ..task import Task
from . import cuda, messages
from .building import CodeChanged, NotInstalled, Stage, build_stages
from .descendants import adopt_orphans, cpu_seconds, descendant_pids, kill_descendants, peak_bytes
from .messages import Compiling, Declined, Failed, Fault, Finished, Incumbent, Started, Usage

_SOLVER_FAULTS = (Exception, SystemExit, KeyboardInterrupt)
_MAX_TRACEBACK = 8000


def serve(descriptor: int) -> NoReturn:
    """Solve a batch of each task that comes through this socket, until it closes."""
    os.set_inheritable(descriptor, False)
    adopt_orphans()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.enable()
    # Its runs then stay those of one version, whatever is edited meanwhile.
    keep_loaded_files()
    scratch = tempfile.gettempdir()
    observer = observe(f"{scratch}/{messages.READ_LOG}", [scratch, str(cache_folder().absolute())])
    worker = Worker(Sender(descriptor).send, observer)

    def forward_compiling(_: logging.LogRecord) -> bool:
        worker.send(Compiling())
        return False

    compiling = logging.getLogger("easbench.compiling")
    compiling.setLevel(logging.INFO)
    compiling.addFilter(forward_compiling)
    try:
        with os.fdopen(descriptor, "rb", closefd=False) as tasks:
            while True:
                worker.handle(*pickle.load(tasks))
    except (EOFError, ConnectionError, pickle.UnpicklingError):
        os._exit(0)


class Worker:
    """Solves batches in this process, and passes the fields of each message to `write`."""

    def __init__(self, write: Callable[[dict[str, object]], None], observer: Observer) -> None:
        self.write, self.observer, self.pid = write, observer, os.getpid()
        # The solver in hand, and then those that give it a start.
        self.stages: list[Stage] = []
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
        """Solve at most `batch_limit` of the task's instances."""
        self.started, self.in_hand = None, list(task.instances)
        self.batch += 1
        try:
            self.stages = build_stages(task, self.observer)
            self._solve(task, self._prepare(task, batch_limit))
        except _SOLVER_FAULTS as error:
            self._end_if_forked(error)
            on_clock, usage = self.started is not None, self._stop_clock()
            self.on_fault(error)
            failed = Failed(
                **vars(_fault(error)),
                positions=self.in_hand,
                out_of_memory=cuda.is_out_of_memory(error),
                retire=isinstance(error, CodeChanged)
                or cuda.is_poisoned(task.setup.device, error)
                or (on_clock and has_busy_thread(self.threads)),
                usage=usage,
            )
            self.send(failed)

    def send(self, message: messages.Message) -> None:
        """Tell the supervisor."""
        self.write({"kind": type(message).__name__, **vars(message)})

    def on_fault(self, error: BaseException) -> None:
        """Called with what a solver has raised, before that is reported."""

    def _prepare(self, task: Task, batch_limit: int) -> list[int]:
        """The positions of the next batch: as many of the task's as the solver will take."""
        device, size = task.setup.device, 1
        cuda.release_cached_memory(device)
        batch: list[int] = []
        for position, instance in task.instances.items():
            self.in_hand = [position]
            try:
                if instance.has_other_objective() and task.setup.knows_only_built_in_objectives:
                    raise Unsupported(
                        f"{type(instance).__name__} has an objective of its own, which this solver "
                        "does not minimise"
                    )
                for stage in reversed(self.stages):
                    stage.solver.prepare(instance, stage.setup.device)
                self._end_if_forked()
                cuda.synchronize(device)
                if not batch and task.setup.batches:
                    size = min(self.stages[0].solver.batch_size(instance, device), batch_limit)
            except _SOLVER_FAULTS as error:
                self._end_if_forked(error)
                if len(task.instances) == 1 or cuda.is_poisoned(device, error):
                    raise
                self.on_fault(error)
                self.send(Declined(**vars(_fault(error)), position=position))
                continue
            batch.append(position)
            if len(batch) >= size:
                break
        return batch

    def _solve(self, task: Task, batch: list[int]) -> None:
        if not batch:
            self.send(Finished([], False, self._stop_clock()))
            return
        setup, instances = task.setup, [task.instances[position] for position in batch]
        self.in_hand, self.servers = batch, descendant_pids()
        device, build = device_name(setup.device), str(self.stages[0].solver.describe_build())
        cuda.take_peak_bytes(setup.device)
        self.threads = frozenset(threading.enumerate())
        self.send(Started(self.batch, batch, device, build, time.time_ns()))
        self.cpu_started = cpu_seconds(self.servers)
        self.started = started = time.perf_counter()
        runs = [self._run(task, position, started) for position in batch]
        returned = self.stages[0].solver.solve_batch(instances, runs)
        self._end_if_forked()
        cuda.synchronize(setup.device)
        usage = self._stop_clock()
        usage["gpu_peak_bytes"] = cuda.take_peak_bytes(setup.device)
        results = [one if isinstance(one, Result) else Result(one) for one in returned]
        answers = [plain_result(vars(result)) for result in results]
        self.send(Finished(answers, has_busy_thread(self.threads), usage))

    def _run(self, task: Task, position: int, started: float) -> Run:
        """The Run for one instance of `task`, with the solution of its start if it has one."""
        setup, instance = task.setup, task.instances[position]
        budget = setup.budget.for_instance(instance)
        report = partial(self._report, self.batch, position)
        run = Run(budget, task.seed, setup.device, setup.threads, report, started)
        for stage in reversed(self.stages[1:]):
            budget = stage.setup.budget.for_instance(instance)
            run = with_start(run, instance, stage.solver, budget, stage.setup.device)
            # What a start has read of its own budget says nothing of the next solver.
            self.observer.write("next solver")
        return run

    def _report(self, batch: int, position: int, solution: Solution) -> None:
        # A thread may outlive its run.
        if (started := self.started) is not None and batch == self.batch:
            self.send(Incumbent(batch, position, time.perf_counter() - started, solution))

    def _end_if_forked(self, error: BaseException | None = None) -> None:
        """A solver's forked child that comes back here would answer as a second worker."""
        if os.getpid() != self.pid:
            status = error.code if isinstance(error, SystemExit) else int(error is not None)
            os._exit(status if isinstance(status, int) else int(status is not None))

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


def _fault(error: BaseException) -> Fault:
    if isinstance(error, Unsupported):
        cause: Cause = "not installed" if isinstance(error, NotInstalled) else ""
        return Fault("unsupported", str(error), "", cause)
    if isinstance(error, ProgramFailed):
        message, traceback = str(error)[:600], error.traceback
    else:
        message, traceback = describe_failure(error)
    cause = "not installed" if isinstance(error, MissingImport) else ""
    return Fault("error", message, traceback[-_MAX_TRACEBACK:], cause)
