"""What a worker and all that it has started have used, as seen from inside the worker."""

import re
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil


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


def _peak_of(pid: int) -> int:
    with suppress(OSError, psutil.Error):
        if sys.platform != "linux":
            return psutil.Process(pid).memory_info().rss
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_bytes()):
            return 1024 * int(found[1])
    return 0
