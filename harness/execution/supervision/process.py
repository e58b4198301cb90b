"""A worker process, seen from the harness."""

import contextlib
import os
import selectors
import shutil
import socket
import subprocess
import sys
import tempfile
from collections import deque

import cloudpickle
import psutil

from ....datasets import InputError
from ....datasets.common.user_files import shared_import_path
from ....solvers.machine.devices import gpu_environment
from ..task import Task
from ..workers import guardian
from ..workers.messages import Message, WorkerGone, parse_message
from .read_log import ReadLog

_MAX_MESSAGE_BYTES = 2**26
_HEAD_BYTES, _TAIL_BYTES = 2**14, 3 * 2**14
_THREADED_LIBRARIES = ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")


class Output:
    """The start and the end of what a worker prints in one batch, and the size of the whole."""

    def __init__(self) -> None:
        self.head, self.tail, self.size = b"", b"", 0

    def add(self, chunk: bytes) -> None:
        """Take in the next `chunk`."""
        free = _HEAD_BYTES - len(self.head)
        self.head += chunk[:free]
        self.tail = (self.tail + chunk[free:][-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self.size += len(chunk)

    def kept(self) -> bytes:
        """All that is kept, with a line where anything is left out."""
        lost = self.size - len(self.head) - len(self.tail)
        gap = f"\n[{lost:,} bytes left out]\n".encode() if lost else b""
        return self.head + gap + self.tail


def _environment(threads: int, gpu: int | None, scratch: str) -> dict[str, str]:
    """A worker's environment variables."""
    environment = {
        # torch.compile would keep its code under TMPDIR, which is deleted with the worker.
        "TORCHINDUCTOR_CACHE_DIR": f"{tempfile.gettempdir()}/torchinductor_uid_{os.getuid()}",
        # Its precompiled C++ headers always go under TMPDIR, so every worker would rebuild them.
        "TORCHINDUCTOR_CPP_CACHE_PRECOMPILE_HEADERS": "0",
        # The user may set those two, but not the rest.
        **os.environ,
        **{f"{library}_NUM_THREADS": str(threads) for library in _THREADED_LIBRARIES},
        "VECLIB_MAXIMUM_THREADS": str(threads),
        "TMPDIR": scratch,
        "PYTHONPATH": os.pathsep.join(filter(None, shared_import_path())),
        # With a random hash seed, a solver that walks a set of strings would not repeat.
        "PYTHONHASHSEED": "0",
        # What a solver prints belongs in that run's log, even if it is then killed.
        "PYTHONUNBUFFERED": "1",
    }
    # Dask sets this in its workers, and in any program that starts a local cluster. malloc then
    # takes fresh pages from the system for each large tensor, which halves torch's speed.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    return environment if gpu is None else environment | gpu_environment(gpu)


class WorkerProcess:
    """A new worker that may use `threads` cores and, if `gpu` is given, sees only that GPU."""

    def __init__(self, threads: int, gpu: int | None = None) -> None:
        try:
            self.scratch = tempfile.mkdtemp(prefix="easbench-")
        except OSError as error:
            raise InputError(
                f"cannot make a scratch folder ({error.strerror}); free space or set TMPDIR"
            ) from None
        self.gpu, self.log = gpu, ReadLog(self.scratch)
        ours, theirs = socket.socketpair()
        self.lifeline, held = socket.socketpair()
        with theirs, held:
            descriptors = theirs.fileno(), held.fileno()
            command = [sys.executable, "-P", "-m", guardian.__name__]
            self.guardian = subprocess.Popen(
                [*command, *map(str, descriptors), self.scratch],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=descriptors,
                env=_environment(threads, gpu, self.scratch),
                start_new_session=True,
            )
        assert self.guardian.stdout is not None
        self.pipe, self.channel = self.guardian.stdout, ours
        os.set_blocking(self.pipe.fileno(), False)
        self.lines, self.unfinished = deque[bytes](), bytearray()
        self.selector = selectors.DefaultSelector()
        for source in (self.pipe, self.channel):
            self.selector.register(source, selectors.EVENT_READ)
        self.output = Output()

    def submit(self, task: Task, batch_limit: int) -> None:
        """Ask for one batch of the task, of at most `batch_limit` instances."""
        self.output = Output()
        try:
            self.channel.sendall(cloudpickle.dumps((task, batch_limit)))
        except OSError:
            raise WorkerGone from None

    def receive(self, timeout: float) -> Message | None:
        """The next message, if one comes in time. The worker's output is read meanwhile.

        It never waits for the rest of a message, so limits always hold. Raises WorkerGone.
        """
        if not self.lines:
            ready = [key.fileobj for key, _ in self.selector.select(timeout)]
            if self.pipe in ready and not self.drain():
                self.selector.unregister(self.pipe)
            if self.channel in ready:
                self._read_channel()
        return parse_message(self.lines.popleft()) if self.lines else None

    def is_alive(self) -> bool:
        """Whether the worker can still take a task."""
        return self.guardian.poll() is None

    def usage(self) -> tuple[int, float]:
        """Resident bytes and CPU seconds of the worker and all that it started."""
        memory, seconds = 0, 0.0
        with contextlib.suppress(psutil.Error):
            for process in psutil.Process(self.guardian.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    memory += process.memory_info().rss
                    seconds += sum(process.cpu_times()[:4])
        return memory, seconds

    def stop(self, patience: float = 0.0) -> int | None:
        """End the whole process tree. Returns the worker's exit status, if the guardian told it."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.guardian.wait(patience)
        status = None
        with contextlib.suppress(OSError, ValueError):
            self.lifeline.shutdown(socket.SHUT_WR)
            self.lifeline.settimeout(10)
            status = int(self.lifeline.recv(16))
        self.guardian.kill()
        self.guardian.wait()
        self.drain()
        for resource in (self.selector, self.lifeline, self.channel, self.pipe):
            resource.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        return status

    def drain(self) -> bool:
        """Read what the worker has printed. Returns whether more can come."""
        if self.pipe.closed:
            return False
        try:
            chunk = os.read(self.pipe.fileno(), 2**20)
        except BlockingIOError:
            return True
        self.output.add(chunk)
        return bool(chunk)

    def _read_channel(self) -> None:
        try:
            chunk = self.channel.recv(2**18)
        except OSError:
            raise WorkerGone from None
        self.unfinished += chunk
        if not chunk or len(self.unfinished) > _MAX_MESSAGE_BYTES:
            raise WorkerGone
        if b"\n" in chunk:
            *whole, self.unfinished = self.unfinished.split(b"\n")
            self.lines += map(bytes, filter(None, whole))
