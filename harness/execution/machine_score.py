"""The speed of one core of this machine, measured once for each boot on a fixed workload."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ...datasets import InputError
from ...datasets.common.storage import cache_folder, write_atomically

# A machine whose three tasks take this long, as their geometric mean, scores 1,000.
_SECONDS_FOR_1000 = 5.65e-4
_MEASURING_SECONDS = 0.4
_measuring = threading.Lock()


def machine_score(boot: str) -> float:
    """The score of this machine during the boot with this tag. It is proportional to speed."""
    with _measuring:
        return _remembered(boot)


def measure_score() -> float:
    """Time each task again and again, and score its best time.

    A task takes less than a scheduler's time slice, so some of its repeats run undisturbed
    however busy the machine is.
    """
    best = dict.fromkeys(_tasks(), math.inf)
    deadline = time.perf_counter() + _MEASURING_SECONDS
    while time.perf_counter() < deadline or math.inf in best.values():
        for task in best:
            wall, cpu = time.perf_counter(), time.thread_time()
            task()
            wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
            # CPU time leaves out waits for Python's lock, but some systems count it coarsely.
            best[task] = min(best[task], wall, cpu or wall)
    geometric_mean = math.prod(best.values()) ** (1 / len(best))
    return float(f"{1000 * _SECONDS_FOR_1000 / geometric_mean:.3g}")


@cache
def _remembered(boot: str) -> float:
    path = cache_folder() / "machine-scores" / boot
    with suppress(OSError, ValueError):
        if 0 < (score := float(path.read_text())) < math.inf:
            return score
    score = measure_score()
    with suppress(InputError):
        write_atomically(path, str(score).encode())
    return score


def _tasks() -> list[Callable[[], object]]:
    """Branches, arithmetic and scattered reads. Changing these makes stored scores incomparable.

    They are numpy's plain C loops, whose speed does not depend on the version of Python.
    """
    random = np.random.RandomState(0)
    keys, (x, y) = random.rand(8000), random.rand(2, 250)
    across, along = np.empty((2, 250, 250))
    table, places = random.rand(100_000), random.randint(100_000, size=150_000)
    picked = np.empty(len(places))

    def distances() -> None:
        for _ in range(2):
            np.square(np.subtract.outer(x, x, out=across), out=across)
            np.square(np.subtract.outer(y, y, out=along), out=along)
            np.sqrt(np.add(across, along, out=across), out=across)

    return [
        lambda: keys.argsort(kind="stable"),
        distances,
        lambda: table.take(places, out=picked, mode="clip").cumsum(out=picked),
    ]
