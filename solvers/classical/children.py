"""Running a program, or a library that cannot be trusted with this process, in a child."""

import contextlib
import math
import multiprocessing
import os
import pickle
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..exits import describe_exit, last_line

_POLL_SECONDS = 0.05


def call_in_child(
    function: Callable[[], Any],
    folder: Path,
    watched: Path | None = None,
    on_change: Callable[[], None] = lambda: None,
    seconds: float = math.inf,
) -> Any:
    """For libraries that keep global state, exit, or litter the working folder.

    `function` may replace the child with a program. `on_change` is called whenever the file
    `watched` has been rewritten. After `seconds` the child is killed and the answer is None.
    """
    answer, log = folder / "answer.pickle", folder / "output.log"
    answer.unlink(missing_ok=True)
    child = multiprocessing.get_context("fork").Process(target=_serve, args=(function, answer, log))
    deadline, changes = time.perf_counter() + seconds, _Watch(watched, on_change)
    child.start()
    try:
        while child.exitcode is None:
            if time.perf_counter() >= deadline:
                return None
            child.join(min(_POLL_SECONDS, deadline - time.perf_counter()))
            changes.look()
    finally:
        child.kill()
        child.join()
    if child.exitcode:
        raise RuntimeError(
            f"the solver {describe_exit(child.exitcode)}: {last_line(log.read_bytes())}"
        )
    return pickle.loads(answer.read_bytes()) if answer.exists() else None


def run_program(arguments: Sequence[str], watched: Path, on_change: Callable[[], None]) -> int:
    """Run without a shell, and return the exit status. Its output goes where ours does."""
    with subprocess.Popen(arguments, stdin=subprocess.DEVNULL) as process:
        changes = _Watch(watched, on_change)
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_SECONDS)
            changes.look()


def become(*arguments: str) -> None:
    """Replace the child of `call_in_child` with a program."""
    os.execvp(arguments[0], arguments)


def _serve(function: Callable[[], Any], answer: Path, log: Path) -> None:
    os.chdir(answer.parent)
    output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.dup2(output, 1)
    os.dup2(output, 2)
    try:
        answer.write_bytes(pickle.dumps(function()))
    except Exception as error:
        os.write(2, f"\n{error}\n".encode())
        os._exit(1)


class _Watch:
    def __init__(self, path: Path | None, on_change: Callable[[], None]) -> None:
        self.path, self.on_change = path, on_change
        self.seen = 0, 0

    def look(self) -> None:
        if self.path is not None and self.path.exists():
            status = self.path.stat()
            if (status.st_mtime_ns, status.st_size) != self.seen:
                self.seen = status.st_mtime_ns, status.st_size
                self.on_change()
