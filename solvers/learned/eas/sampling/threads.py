"""Sharing the parts of an iteration among cores. The kernels release Python's global lock."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache


def run_parts(work: Callable[[int, int], bool], parts: int, threads: int) -> bool:
    """Call work(part, thread) for each part, and say whether every call returned True.

    A thread stops at its first False. Which thread takes which part must not change a result.
    """
    busy = max(1, min(threads, parts))
    shares = [deque(range(thread, parts, busy)) for thread in range(busy)]

    def take(thread: int) -> bool:
        return all(work(part, thread) for part in _own_parts_first(shares, thread))

    others = [_pool(threads - 1, os.getpid()).submit(take, thread) for thread in range(1, busy)]
    try:
        finished = take(0)
    finally:
        # Even on Ctrl-C, no thread may go on writing to buffers that the next search will use.
        results = [other.result() for other in others]
    return finished and all(results)


def _own_parts_first(shares: list[deque[int]], thread: int) -> Iterator[int]:
    """A part that stays with one thread finds its tables in that core's cache."""
    for take_one in (shares[thread].popleft, *(share.pop for share in shares)):
        with suppress(IndexError):
            while True:
                yield take_one()


# A forked process has none of its parent's threads.
@lru_cache(maxsize=1)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)
