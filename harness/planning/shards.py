"""Dividing a plan among the jobs of an array. Each job works out the same shares by itself."""

import dataclasses
import heapq

from .estimate import seconds_per_run
from .plan import Cell
from .settings import Shard


def share_of(cells: list[Cell], shard: Shard) -> list[Cell]:
    """`cells`, each with only the runs that fall to `shard`.

    A cell's runs are dealt out in rounds, the longest first and to the jobs with the least work.
    So each job gets a like part of every cell, even where the estimates of time are wrong.
    """
    loads = [(0.0, index) for index in range(shard.count)]
    seconds = list(map(_seconds, cells))
    shares: dict[int, frozenset[tuple[int, int]]] = {}
    for index in sorted(range(len(cells)), key=lambda index: -max(seconds[index])):
        each, own = seconds[index], []
        runs = [(at, seed) for at in range(len(each)) for seed in sorted(cells[index].seeds)]
        runs.sort(key=lambda run: -each[run[0]])
        for start in range(0, len(runs), shard.count):
            dealt = [(heapq.heappop(loads), run) for run in runs[start : start + shard.count]]
            for (load, job), run in dealt:
                heapq.heappush(loads, (load + each[run[0]], job))
                own += [run] if job == shard.number else []
        shares[index] = frozenset(own)
    return [dataclasses.replace(cell, share=shares[at]) for at, cell in enumerate(cells)]


def _seconds(cell: Cell) -> list[float]:
    """Roughly each instance's time, from nothing that may differ between the jobs' machines."""
    budget = dataclasses.replace(cell.setup.budget, passmark=None)
    if budget.time_limit:
        return [budget.for_instance(one).seconds or 0.0 for one in cell.instances]
    anywhere = dataclasses.replace(cell.setup, refusal=None)
    pace = seconds_per_run(dataclasses.replace(cell, setup=anywhere)) or 1.0
    typical = cell.instances[len(cell.instances) // 2].size
    return [pace * (one.size / typical) ** 2 for one in cell.instances]
