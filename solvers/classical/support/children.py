"""Running a program, or a library that cannot be trusted with this process, in a child."""

import contextlib
import math
import multiprocessing
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, NoReturn, TypeVar

import psutil

from ...machine.exits import describe_exit, last_line

Message = TypeVar("Message")

_POLL_SECONDS = 0.05


class FileWatcher:
    """Calls `on_change` when `poll` finds that the file at `path` has been rewritten."""

    def __init__(self, path: Path, on_change: Callable[[], None]) -> None:
        self.path, self.on_change = path, on_change
        self.version = 0, 0

    def poll(self) -> None:
        """Look at the file once. It need not exist."""
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return
        if (status.st_mtime_ns, status.st_size) != self.version:
            self.version = status.st_mtime_ns, status.st_size
            self.on_change()


def run_program(
    arguments: Sequence[str],
    watcher: FileWatcher,
    remaining: Callable[[], float] = lambda: math.inf,
    folder: Path | None = None,
    log: IO[bytes] | None = None,
) -> int | None:
    """Run `arguments` without a shell, in `folder`, polling `watcher` meanwhile.

    Returns the exit status, or None if the program was killed as `remaining()` reached zero.
    Its output goes to `log`, or else where ours does.
    """
    process = subprocess.Popen(
        arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
    )
    try:
        while (left := remaining()) > 0:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(min(_POLL_SECONDS, left))
            watcher.poll()
        return process.poll()
    finally:
        if process.poll() is None:
            # The program may be a script that has started the real solver.
            script = psutil.Process(process.pid)
            for member in [script, *script.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


def call_in_child(
    function: Callable[[Callable[[Message], None]], None],
    on_message: Callable[[Message], None],
    remaining: Callable[[], float] = lambda: math.inf,
    folder: Path | None = None,
    watcher: FileWatcher | None = None,
) -> None:
    """Call `function(send)` in a fork, in `folder`; what it sends reaches `on_message` here.

    This is for libraries that keep global state, exit, litter the working folder or count CPU
    time. The child is killed once `remaining()` seconds reach zero, and `watcher` is polled until
    then. Raises RuntimeError, with the child's last output, if it fails.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def deliver() -> bool:
        try:
            message = receiver.recv()
        except (EOFError, OSError):  # The second means that it died while sending.
            return False
        on_message(message)
        return True

    with tempfile.TemporaryFile() as log, receiver:
        with sender:
            # A multiprocessing.Process could not be started from a worker of a user's own pool.
            child = os.fork()
            if child == 0:
                receiver.close()
                _serve(lambda: function(sender.send), folder, log)
        ended = False
        try:
            while not ended and (left := remaining()) > 0:
                ended = receiver.poll(min(_POLL_SECONDS, left)) and not deliver()
                if watcher is not None:
                    watcher.poll()
        finally:
            if not ended:
                os.kill(child, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        while receiver.poll() and deliver():
            pass
        if ended and status:
            raise failure("the solver", status, log)


def failure(name: str, status: int, log: IO[bytes]) -> RuntimeError:
    """The error for a child called `name` that ended with `status`, quoting the end of `log`."""
    log.seek(0)
    return RuntimeError(f"{name} {describe_exit(status)}: {last_line(log.read())}")


def _serve(function: Callable[[], None], folder: Path | None, log: IO[bytes]) -> NoReturn:
    status = 1
    try:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
        if folder is not None:
            os.chdir(folder)
        function()
        status = 0
    except Exception as error:
        os.write(2, f"\n{error}\n".encode())
    finally:
        os._exit(status)
