"""The pool for --debug: solvers run in this process, with its terminal and with no limits."""

import bdb
import json
import os
import pdb
import sys
import tempfile
import threading
import traceback
from collections import deque
from typing import cast

from ....solvers import Unsupported
from ....solvers.adapters.guest.channel import as_list
from ....solvers.adapters.guest.observer import Observer
from ....solvers.adapters.programs import ProgramFailed, stop_programs
from ....solvers.machine.devices import usable_gpus
from ...planning.solver_setup import device_policy
from ...record import Record
from ..supervision.process import Output, WorkerProcess
from ..supervision.read_log import ReadLog
from ..supervision.supervisor import Supervisor
from ..task import Queues, Sink, Task
from ..workers.messages import Message, parse_message
from ..workers.worker import Worker


class ForegroundPool:
    """Runs one task at a time, on the CPU or on the first GPU if `device` allows one."""

    def __init__(self, device: str) -> None:
        self.device, self.jobs = device_policy(device, bool(usable_gpus(device))), 1

    def slots(self) -> dict[str, int]:
        """How many tasks can run at once on each device."""
        return {"cpu": 1, "cuda": int(self.device != "cpu")}

    def execute(self, queues: Queues, sink: Sink) -> None:
        """Do every task, and give `sink` the records of each batch as it ends."""
        supervisor = _Supervisor(None, threading.Event())

        def marked(task: Task, records: dict[int, Record]) -> None:
            for record in records.values():
                if record.cause != "not installed":
                    record.cause, record.message = "debug", record.message or "a debug run"
            sink(task, records)

        for queue in queues.values():
            for task in queue:
                supervisor.finish(task, marked)
        supervisor.close()

    def close(self) -> None:
        """End the interpreters and programs that the solvers have started."""
        stop_programs()


class _Supervisor(Supervisor):
    def new_worker(self, threads: int) -> WorkerProcess:
        return cast(WorkerProcess, _Worker())


class _Worker(Worker):
    """Also acts as its own WorkerProcess, whose messages are all there once a batch has ended."""

    def __init__(self) -> None:
        self.lines: deque[str] = deque()
        self.output, self.gpu = Output(), None
        # Nothing is observed, since a debug run is done again anyway.
        with tempfile.TemporaryDirectory() as folder:
            self.log = ReadLog(folder)
        observer = Observer(os.devnull, "", [])
        super().__init__(lambda one: self.lines.append(json.dumps(one, default=as_list)), observer)

    def on_fault(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt | bdb.BdbQuit) or "BdbQuit" in str(error):
            raise KeyboardInterrupt
        if sys.stdin.isatty() and not isinstance(error, Unsupported | ProgramFailed):
            traceback.print_exception(error)
            pdb.post_mortem(error.__traceback__)

    def submit(self, task: Task, batch_limit: int) -> None:
        self.handle(task, batch_limit)

    def receive(self, timeout: float) -> Message | None:
        return parse_message(self.lines.popleft().encode())

    def is_alive(self) -> bool:
        return True

    def usage(self) -> tuple[int, float]:
        return 0, 0.0

    def drain(self) -> None:
        pass

    def stop(self, patience: float = 0.0) -> None:
        pass
