"""Finding and killing the processes that this one has started, however indirectly."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_PR_SET_CHILD_SUBREAPER = 36
# Whether /proc lists children, as most Linux kernels do. psutil takes milliseconds.
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()


def adopt_orphans() -> None:
    """Keep processes that detach themselves among our descendants. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def descendant_pids() -> frozenset[int]:
    """The ids of this process's children, their children, and so on."""
    # Listing them is slow, and asking whether there are any is not.
    try:
        if sys.platform == "linux":
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return frozenset()
    if _LISTS_CHILDREN:
        return frozenset(_below(os.getpid()))
    return frozenset(process.pid for process in psutil.Process().children(recursive=True))


def kill_descendants(spared: frozenset[int] = frozenset()) -> None:
    """Kill every descendant whose id is not in `spared`, and any that those start meanwhile."""
    while doomed := [p for p in psutil.Process().children(recursive=True) if p.pid not in spared]:
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if psutil.wait_procs(doomed, timeout=2)[1] == doomed:
            return


def _below(pid: int) -> Iterator[int]:
    children = []
    with contextlib.suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with contextlib.suppress(OSError):
                children += (thread / "children").read_bytes().split()
    for child in map(int, children):
        yield child
        yield from _below(child)
