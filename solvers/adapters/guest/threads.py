"""Threads that a run has left behind."""

from __future__ import annotations

import threading
import time

# How long such a thread is watched, and the share of that time at which it counts as busy.
_WATCH_SECONDS, _BUSY_SHARE = 0.02, 0.1


def has_busy_thread(earlier: frozenset[threading.Thread]) -> bool:
    """Whether a thread other than the `earlier` ones is at work, and would slow the next run."""
    if earlier.issuperset(threading.enumerate()):
        return False
    before = time.process_time()
    time.sleep(_WATCH_SECONDS)
    return time.process_time() - before > _BUSY_SHARE * _WATCH_SECONDS
