"""Finding, measuring and killing the processes that this one has started, however indirectly."""

import ctypes
import os
import re
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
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
            with suppress(psutil.Error):
                process.kill()
        if psutil.wait_procs(doomed, timeout=2)[1] == doomed:
            return


def cpu_seconds(running: frozenset[int]) -> float:
    """The CPU time of this process, its children that have ended, and the `running` ones."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = time.process_time() + ended.ru_utime + ended.ru_stime
    for pid in running:
        with suppress(psutil.Error):
            seconds += sum(psutil.Process(pid).cpu_times()[:4])
    return seconds


def peak_bytes(running: frozenset[int]) -> float:
    """The most resident memory of this process or an ended child, plus that of the `running`."""
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return peak * (1 if sys.platform == "darwin" else 1024) + sum(map(_peak_of, running))


def _below(pid: int) -> Iterator[int]:
    children = []
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                children += (thread / "children").read_bytes().split()
    for child in map(int, children):
        yield child
        yield from _below(child)


def _peak_of(pid: int) -> int:
    with suppress(OSError, psutil.Error):
        if sys.platform != "linux":
            return psutil.Process(pid).memory_info().rss
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_bytes()):
            return 1024 * int(found[1])
    return 0
