"""The contract that every solver keeps, checked through the real harness on small instances."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from ..datasets import CVRP, TSP, Infeasible, Instance, JobShop
from ..datasets.formats.text import warn
from ..datasets.routing import Routing, split_routes
from ..solvers import Budget
from ..solvers.spec import Spec
from .direct import solve_all
from .execution.task import Pool
from .record import Record
from .solver_setup import DevicePolicy

# Small enough to be quick, and large enough for a solver to start.
_COUNTS = {"iterations": 3, "solutions": 100}
_BATCH = 3


class Finding(NamedTuple):
    """How one case of the contract went, and the status of its run."""

    case: str
    # What is wrong, or empty.
    fault: str
    status: str


class _NodePlacement(TypedDict, total=False):
    """Where the nodes of a routing instance are."""

    coordinates: np.ndarray
    matrix: np.ndarray
    metric: str
    rounded: bool


def check_contract(spec: Spec, pool: Pool) -> Iterator[Finding]:
    """A finding for each case, solved by `spec` in `pool`: on a GPU, if both can use one."""
    solver = spec.build()
    device: DevicePolicy = "cuda" if solver.uses_gpu and pool.gpu_workers() else "cpu"
    if pool.device == "cuda" and not solver.uses_gpu:
        warn(f"{spec.text} does not use a GPU, so it is checked on the CPU")

    def solve(instances: list[Instance], budget: Budget) -> list[Record]:
        return solve_all(pool, spec, instances, budget, device=device)

    for problem in [problem for problem in _CASES if problem in solver.problems]:
        cases = _CASES[problem](np.random.default_rng(0))
        counts = {key: limit for key, limit in _COUNTS.items() if key in solver.honours(problem)}
        timed = "seconds" in solver.honours(problem)
        budget = Budget(seconds=20 if counts or not timed else 0.25, **counts)
        records = solve(cases, budget)
        for instance, record in zip(cases, records, strict=True):
            yield Finding(
                f"{problem}: {instance.name}", _fault(instance, record, budget), record.status
            )
        if timed and not counts:
            continue
        (again,) = solve(cases[:1], budget)
        same = again.solution == records[0].solution
        fault = "" if same else "a second run gave another solution"
        yield Finding(f"{problem}: same seed, same result", fault, again.status)
        if device == "cuda":
            # With no time limit, so that they share a batch; and enough of them for every GPU.
            seeds = range(_BATCH * pool.gpu_workers())
            plain = [_CASES[problem](np.random.default_rng(seed))[0] for seed in seeds]
            together = solve(plain, Budget(**counts))
            alone = [solve([instance], Budget(**counts))[0] for instance in plain]
            fault = next(filter(None, map(_batch_fault, together, alone)), "")
            yield Finding(f"{problem}: same result in a batch", fault, together[0].status)


def _batch_fault(together: Record, alone: Record) -> str:
    if "retried" in together.details:
        return f"the batch failed: {together.details['retried']}"
    if together.objective is None:
        return together.message
    return "" if together.solution == alone.solution else "a batch gave another solution"


def _fault(instance: Instance, record: Record, budget: Budget) -> str:
    if record.status == "unsupported":
        return "a plain instance must be supported" if instance.name == "plain" else ""
    if record.objective is None or "time limit" in record.message:
        return record.message
    if record.status == "optimal" and isinstance(instance, Routing) and instance.size <= 8:
        least = _optimum(instance)
        if record.objective > least * (1 + 1e-5):
            return f"it claimed that {record.objective:g} is optimal, but {least:g} is possible"
    for field in _COUNTS:
        used, allowed = getattr(record, field), getattr(budget, field)
        if used and allowed and used > allowed:
            return f"it used {used} {field} of a budget of {allowed}"
    return ""


def _optimum(instance: Routing) -> float:
    def costs(order: tuple[int, ...]) -> Iterator[float]:
        if isinstance(instance, TSP):
            yield instance.objective([0, *order])
            return
        for returns in itertools.product((False, True), repeat=len(order)):
            visits = (
                node
                for customer, back in zip(order, returns, strict=True)
                for node in (customer, 0)[: 1 + back]
            )
            try:
                yield instance.objective(split_routes(visits))
            except Infeasible:
                continue

    return min(
        cost for order in itertools.permutations(range(1, instance.size)) for cost in costs(order)
    )


def _layouts(generator: np.random.Generator, size: int) -> dict[str, _NodePlacement]:
    def points(count: int) -> np.ndarray:
        return generator.random((count, 2))

    lengths = np.triu(generator.integers(1, 100, (size, size)), 1)
    return {
        "plain": {"coordinates": points(15)},
        **{f"{count} nodes": {"coordinates": points(count)} for count in (1, 2, 3, 4)},
        "identical points": {"coordinates": np.ones((size, 2))},
        "repeated points": {"coordinates": points(3)[np.arange(size) % 3]},
        "points on a line": {"coordinates": points(size) * [1, 0]},
        "coordinates near 1e-6": {"coordinates": points(size) * 1e-6},
        "coordinates near 1e9": {"coordinates": (points(size) - 0.5) * 4e9, "rounded": True},
        "far from the origin": {"coordinates": points(size) + 1e9},
        "rounded to zero": {"coordinates": points(size) * 1e-6, "rounded": True},
        "geographic": {"coordinates": points(size).round(2) * 50, "metric": "GEO", "rounded": True},
        "explicit matrix": {"matrix": lengths + lengths.T},
    }


def _tours(generator: np.random.Generator) -> list[Instance]:
    return [TSP(name=name, **layout) for name, layout in _layouts(generator, 7).items()]


def _routes(generator: np.random.Generator) -> list[Instance]:
    cases: list[Instance] = []
    for name, layout in _layouts(generator, 6).items():
        nodes = len(layout["matrix"] if "matrix" in layout else layout["coordinates"])
        demands = generator.integers(1, 10, nodes)
        cases.append(CVRP(name=name, demands=np.append(0, demands[1:]), capacity=15, **layout))
    loads = {
        "vehicles exactly full": ([0, 1, 2, 7, 3, 7], 10),
        "one customer a vehicle": ([0, 10, 6, 6, 10, 6], 10),
        "no demand": ([0] * 6, 10),
        "one vehicle for all": ([0, 1, 1, 1, 1, 1], 10**6),
    }
    for name, (amounts, capacity) in loads.items():
        cases.append(
            CVRP(
                name=name,
                coordinates=generator.random((6, 2)),
                demands=np.array(amounts),
                capacity=capacity,
            )
        )
    return cases


def _shops(generator: np.random.Generator) -> list[Instance]:
    plain = [
        list(zip(generator.permutation(4), generator.integers(1, 99, 4), strict=True))
        for _ in range(4)
    ]
    jobs: dict[str, list[list[tuple[int, int]]]] = {
        "plain": plain,
        "one operation": [[(0, 5)]],
        "one job": [[(0, 5), (1, 2), (0, 3)]],
        "one machine": [[(0, 5)], [(0, 2)], [(0, 3)]],
        "unequal jobs": [[(0, 5)], [(3, 2), (0, 4), (3, 1)], [(1, 3), (0, 2)]],
        "zero durations": [[(0, 9), (1, 0)], [(1, 3), (0, 0), (1, 4)], [(0, 0), (1, 0)]],
        "no work": [[(0, 0), (1, 0)], [(1, 0), (0, 0)]],
        "durations near 1e9": [
            [(machine, duration * 10**7) for machine, duration in job] for job in plain
        ],
    }
    return [JobShop(name=name, jobs=operations) for name, operations in jobs.items()]


_CASES = {"tsp": _tours, "cvrp": _routes, "jssp": _shops}
