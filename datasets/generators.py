"""Random instances: the paper's uniform sets and job shops, and names for distributions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .errors import InputError
from .instance import Instance
from .jobshop import JobShop
from .routing import CVRP, TSP
from .xe import XE_SETS

_CAPACITIES = {10: 20, 20: 30, 50: 40, 100: 50, 125: 55, 150: 60, 200: 70, 500: 130, 1000: 230}
_MAX_SIZE = 10_000
_VALIDATION_SEED = 4321

# Called with the random state, the count to draw at, and how many of those to keep.
Draw = Callable[[np.random.RandomState, int, int], Sequence[Instance]]


@dataclass(frozen=True)
class Distribution:
    """A family of random instances, with the seed and size of its test set."""

    problem: str
    draw: Draw
    test_seed: int
    count: int

    def test_set(self, limit: int | None = None) -> list[Instance]:
        """The first `limit` test instances, or all of them."""
        return self._set(self.test_seed, limit)

    def validation_set(self, limit: int | None = None) -> list[Instance]:
        """The first `limit` validation instances, or all of them."""
        return self._set(_VALIDATION_SEED, limit)

    def training_batch(self, seed: int, batch: int, count: int) -> list[Instance]:
        """The `count` instances of the training run `seed`'s batch number `batch`."""
        # Another generator than the sets', so that no seed can reproduce one of them.
        state = np.random.RandomState(np.random.PCG64([seed, 0, batch]))
        return list(self.draw(state, count, count))

    def _set(self, seed: int, limit: int | None) -> list[Instance]:
        keep = min(limit or self.count, self.count)
        return list(self.draw(np.random.RandomState(seed), self.count, keep))


def distribution(name: str) -> Distribution | None:
    """The distribution behind a name such as tsp100, cvrp50, jssp6x6 or xe3, if there is one."""
    if name in XE_SETS:
        return Distribution("cvrp", XE_SETS[name].draw, test_seed=123, count=20)
    if match := re.fullmatch(r"(tsp|cvrp)([1-9][0-9]{0,11})", name):
        size = _within_limit(name, int(match[2]))
        draw = partial(_uniform_tsp if match[1] == "tsp" else _uniform_cvrp, size)
        seed, count = (1234, 10_000) if size <= 100 else (1235, 1_000)
        return Distribution(match[1], draw, seed, count)
    if match := re.fullmatch(r"jssp([1-9][0-9]{0,11})x([1-9][0-9]{0,11})", name):
        jobs, machines = int(match[1]), int(match[2])
        _within_limit(name, jobs * machines)
        return Distribution("jssp", partial(_job_shops, jobs, machines), test_seed=200, count=100)
    return None


def _within_limit(name: str, size: int) -> int:
    if size > _MAX_SIZE:
        raise InputError(f"{name}: generated sets stop at size {_MAX_SIZE:,}; use a file instead")
    return size


def _uniform_tsp(size: int, state: np.random.RandomState, count: int, keep: int) -> list[TSP]:
    points = state.uniform(size=(keep, size, 2))
    return [TSP(name=str(index), coordinates=points[index]) for index in range(keep)]


def _uniform_cvrp(size: int, state: np.random.RandomState, count: int, keep: int) -> list[CVRP]:
    depots = state.uniform(size=(count, 1, 2))
    customers = state.uniform(size=(count, size, 2))
    demands = state.randint(1, 10, size=(keep, size))
    capacity = round(np.interp(size, list(_CAPACITIES), list(_CAPACITIES.values())))
    return [
        CVRP(
            name=str(index),
            coordinates=np.concatenate([depots[index], customers[index]]),
            demands=np.append(0, demands[index]),
            capacity=capacity,
        )
        for index in range(keep)
    ]


def _job_shops(
    jobs: int, machines: int, state: np.random.RandomState, count: int, keep: int
) -> list[JobShop]:
    instances = []
    for index in range(keep):
        durations = state.randint(1, 99, size=(jobs, machines))
        order = state.random_sample((jobs, machines)).argsort(1)
        instances.append(JobShop(name=str(index), jobs=np.dstack([order, durations]).tolist()))
    return instances
