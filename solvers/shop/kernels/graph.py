"""A schedule as a disjunctive graph, with a topological order that each move repairs.

Operations are numbered job by job. One more, with no duration, stands for a missing neighbour.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...kernels.aliases import intp
from ...kernels.jit import inlined, routine

if TYPE_CHECKING:
    from ..arrays import Shop


class JobArcs(NamedTuple):
    """The part of the graph that no move changes. Unsigned indices spare numba a sign test."""

    durations: np.ndarray  # [operation + 1]
    machines: np.ndarray  # [operation]
    job_before: np.ndarray  # [operation]
    job_after: np.ndarray  # [operation]
    firsts: np.ndarray  # [job]: its first operation

    @classmethod
    def of(cls, shop: "Shop") -> "JobArcs":
        """The arcs of the shop's jobs."""
        size, firsts = len(shop.jobs), shop.job_offsets[:-1]
        before, after = np.arange(size) - 1, np.arange(size) + 1
        before[firsts] = after[firsts - 1] = size
        indices = (array.astype(np.uint32) for array in (shop.machines, before, after, firsts))
        return cls(np.append(shop.durations, 0), *indices)


class Graph(NamedTuple):
    """The arcs on the machines, the longest paths, and scratch arrays for a move."""

    before: np.ndarray  # [operation + 1], on its machine
    after: np.ndarray  # [operation + 1]
    order: np.ndarray  # [rank]: the operations in a topological order
    ranks: np.ndarray  # [operation]
    ends: np.ndarray  # [operation + 1]: the longest path up to it, itself included
    tails: np.ndarray  # [operation + 1]: the longest path from it on, itself included
    carried: np.ndarray  # [operation + 1]: whether it moves in `order` with the moved operation
    scratch: np.ndarray  # [operation]

    @classmethod
    def allocate(cls, size: int) -> "Graph":
        """An empty graph of `size` operations, for `load` to fill."""
        before, after, order, ranks, scratch = np.zeros((5, size + 1), np.uint32)
        ends, tails = np.zeros((2, size + 1), np.int64)
        carried = np.zeros(size + 1, np.bool_)
        return cls(before, after, order[:size], ranks, ends, tails, carried, scratch)


@routine
def load(arcs: JobArcs, graph: Graph, order: np.ndarray) -> None:
    """Give each machine its operations as they come in `order` [rank], which respects the jobs."""
    size, latest = len(order), graph.scratch
    for machine in arcs.machines:
        latest[machine] = size
    for rank in range(size):
        operation = graph.order[rank] = order[rank]
        previous = latest[arcs.machines[operation]]
        graph.before[operation], graph.after[operation] = previous, size
        graph.after[previous] = latest[arcs.machines[operation]] = operation
        graph.ranks[operation] = rank
    _update_paths(arcs, graph, 0, size - 1)


@inlined
def makespan(arcs: JobArcs, graph: Graph) -> int:
    """The length of a longest path."""
    longest = 0
    for first in arcs.firsts:
        longest = max(longest, graph.tails[first])
    return longest


@inlined
def move(arcs: JobArcs, graph: Graph, moved: int, passed: int) -> None:
    """Put `moved` just beyond `passed` on their machine. That must make no cycle."""
    origin, target = intp(graph.ranks[moved]), intp(graph.ranks[passed])
    # A move backward is a move forward with every arc reversed.
    step, behind, ahead, job_behind = 1, graph.before, graph.after, arcs.job_before
    if target < origin:
        step, behind, ahead, job_behind = -1, graph.after, graph.before, arcs.job_after
    ahead[behind[moved]], behind[ahead[moved]] = ahead[moved], behind[moved]
    behind[moved], ahead[moved] = passed, ahead[passed]
    behind[ahead[passed]] = moved
    ahead[passed] = moved

    # Between the two in the order, what depends on `moved` goes with it, and the rest closes up.
    graph.carried[moved], graph.scratch[0] = True, moved
    carried, free = 1, origin
    for rank in range(origin + step, target + step, step):
        operation = graph.order[rank]
        if graph.carried[job_behind[operation]] | graph.carried[behind[operation]]:
            graph.carried[operation], graph.scratch[carried] = True, operation
            carried += 1
        else:
            graph.order[free], graph.ranks[operation] = operation, free
            free += step
    for index in range(carried):
        operation = graph.scratch[index]
        graph.order[free], graph.ranks[operation], graph.carried[operation] = operation, free, False
        free += step
    _update_paths(arcs, graph, min(origin, target), max(origin, target))


@inlined
def _update_paths(arcs: JobArcs, graph: Graph, first: int, last: int) -> None:
    """Recompute the ends from the rank `first` on, and the tails up to the rank `last`."""
    ends, tails = graph.ends, graph.tails
    for rank in range(max(0, first), len(graph.order)):
        operation = graph.order[rank]
        ready = max(ends[arcs.job_before[operation]], ends[graph.before[operation]])
        ends[operation] = ready + arcs.durations[operation]
    for rank in range(last, -1, -1):
        operation = graph.order[np.uint32(rank)]
        rest = max(tails[arcs.job_after[operation]], tails[graph.after[operation]])
        tails[operation] = rest + arcs.durations[operation]
