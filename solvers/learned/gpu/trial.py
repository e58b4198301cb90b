"""The parts of an `easbench check-gpu` check. A family lists its `CHECKS` in gpu/checks.py."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ....datasets import Instance
from ....datasets.problems.registry import distribution, problem_named

# What was measured, by name. A `fault` that is not empty fails the check.
Finding: TypeAlias = dict[str, Any]


class Trial(NamedTuple):
    """The size of the timed work."""

    dataset: str
    # Enough instances to keep the GPU busy, and few enough for several checks to share it.
    batch: int
    iterations: int
    is_mock: bool

    @classmethod
    def for_memory(cls, total_bytes: int, is_mock: bool) -> "Trial":
        """The trial for a GPU with `total_bytes` of memory. On the mock GPU it is tiny."""
        if is_mock:
            return cls("cvrp10-val", 2, 2, True)
        return cls("cvrp100-val", max(2, min(128, total_bytes // 600_000_000)), 6, False)


class Check(NamedTuple):
    """A named check or timing. One that `is_timed` has the GPU to itself."""

    name: str
    run: Callable[[Trial], Iterator[Finding]]
    is_timed: bool = False


def small_set(problem: str) -> str:
    """The name of a generated set of the problem, at the size of its first edge case."""
    return f"{problem}{_plain_case(problem, 0).shape}"


def small_instances(problem: str, count: int) -> list[Instance]:
    """Small instances of one size: from `small_set` if the problem has that, or else edge cases."""
    if source := distribution(small_set(problem)):
        return source.validation_set(count)
    return [_plain_case(problem, seed) for seed in range(count)]


def _plain_case(problem: str, seed: int) -> Instance:
    return problem_named(problem).edge_cases(np.random.default_rng(seed))[0]


def milliseconds(work: Callable[[], object], device: str = "cuda") -> float:
    """The time of `work` on this `device`, once an earlier call has warmed it up."""
    import torch

    times = []
    for _ in range(2):
        started = time.perf_counter()
        work()
        if device != "cpu":
            torch.cuda.synchronize()
        times.append(time.perf_counter() - started)
    return 1000 * times[-1]
