"""Tabu search on the job shop, by moves within the blocks of a critical path."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import inlined, kernel
from ...kernels.random import draw, draw_below, new_stream
from ...shop.kernels.graph import Graph, JobArcs, load, makespan, move

# The places in `Search.counters`: the best makespan of this walk, the iterations since it was
# found, and the clock by which tabus expire.
BEST, _STALLED, _CLOCK = range(3)
_NEVER = 2**62


class Settings(NamedTuple):
    """The parameters of a search."""

    tenure: int  # a move stays tabu for `tenure` to 2 * `tenure` + 2 iterations
    patience: int  # iterations without a new best that end a walk
    bound: int  # a makespan that no schedule beats


class Search(NamedTuple):
    """The state of a search apart from its current graph, and its scratch arrays."""

    stream: np.ndarray
    counters: np.ndarray
    best_ends: np.ndarray  # [operation]
    barred: np.ndarray  # [rows[a] + columns[b]]: until when a may not be put before b
    rows: np.ndarray  # [operation]
    columns: np.ndarray  # [operation]: its number among those of its machine
    path: np.ndarray  # [position]: a critical path
    heads: np.ndarray  # [position]: estimated after a move

    @classmethod
    def allocate(cls, arcs: JobArcs, seed: int) -> "Search":
        """A search that has not begun."""
        size, counts = len(arcs.machines), np.bincount(arcs.machines)
        columns = np.empty(size, np.uint32)
        columns[arcs.machines.argsort(kind="stable")] = np.concatenate([*map(np.arange, counts)])
        widths = counts[arcs.machines]
        return cls(
            new_stream(seed),
            np.zeros(3, np.int64),
            np.zeros(size, np.int64),
            np.zeros(widths.sum(), np.int64),
            (widths.cumsum() - widths).astype(np.uint32),
            columns,
            np.zeros(size, np.uint32),
            np.zeros(size, np.int64),
        )


@kernel
def begin(
    arcs: JobArcs, graph: Graph, search: Search, settings: Settings, order: np.ndarray
) -> None:
    """Start a walk from `order` [rank], which respects the jobs, with nothing barred."""
    load(arcs, graph, order)
    _keep_as_best(graph, search, makespan(arcs, graph))
    search.counters[_CLOCK] += 2 * settings.tenure + 2


@kernel
def walk(arcs: JobArcs, graph: Graph, search: Search, settings: Settings, iterations: int) -> int:
    """Make `iterations` moves, or fewer if the walk stalls or is optimal; return how many."""
    counters, current = search.counters, makespan(arcs, graph)
    for iteration in range(iterations):
        if counters[BEST] <= settings.bound or counters[_STALLED] >= settings.patience:
            return iteration
        counters[_CLOCK] += 1
        counters[_STALLED] += 1
        moved, passed = _choose(arcs, graph, search, _critical_path(arcs, graph, search, current))
        if moved != passed:
            tenure = settings.tenure + draw_below(search.stream, settings.tenure + 3)
            _bar_return(search, moved, passed, counters[_CLOCK] + tenure)
            move(arcs, graph, search.path[moved], search.path[passed])
            current = makespan(arcs, graph)
            if current < counters[BEST]:
                _keep_as_best(graph, search, current)
    return iterations


@inlined
def _keep_as_best(graph: Graph, search: Search, value: int) -> None:
    search.counters[BEST], search.counters[_STALLED] = value, 0
    for operation in range(len(graph.order)):
        search.best_ends[operation] = graph.ends[operation]


@inlined
def _critical_path(arcs: JobArcs, graph: Graph, search: Search, longest: int) -> int:
    """Put a random critical path in `search.path`, and return its number of operations."""
    operation, ties = arcs.firsts[0], 0
    for first in arcs.firsts:
        if graph.tails[first] == longest:
            ties += 1
            if ties == 1 or not draw_below(search.stream, ties):
                operation = first
    length = 0
    while True:
        search.path[length] = operation
        length += 1
        rest = graph.tails[operation] - arcs.durations[operation]
        if not rest:
            return length
        on_job, on_machine = arcs.job_after[operation], graph.after[operation]
        if graph.tails[on_job] == graph.tails[on_machine]:
            operation = on_job if draw(search.stream) < 0.5 else on_machine
        else:
            operation = on_job if graph.tails[on_job] == rest else on_machine


@inlined
def _choose(arcs: JobArcs, graph: Graph, search: Search, length: int) -> tuple[int, int]:
    """The positions in `path` of the operation to move and the last that it passes; equal if none.

    It is the move of least estimate that is not tabu or would give a new best, or else any move.
    """
    path, chosen, least, ties = search.path, (0, 0), _NEVER, 0
    first = 0
    while first < length:
        last = first
        while last + 1 < length and path[last + 1] == graph.after[path[last]]:
            last += 1
        # Moving within a block gains only if its first or last operation changes, and neither the
        # path's own first nor its last counts.
        # So the pairs are the first with each other, and then each other with the last.
        span = last - first
        for pair in range(1 if first else span, 2 * span if last < length - 1 else span + 1):
            low, high = first + max(0, pair - span), first + min(pair, span)
            if low == high or (not first and last == length - 1):
                continue
            for backward in range(1 + (high - low > 1)):
                moved, passed = (high, low) if backward else (low, high)
                value = _estimate(arcs, graph, search, moved, passed)
                if value > least or value == _NEVER:
                    continue
                if value >= search.counters[BEST] and _is_tabu(search, moved, passed):
                    value = _NEVER - 1
                if value <= least:
                    ties = ties + 1 if value == least else 1
                    if ties == 1 or not draw_below(search.stream, ties):
                        chosen, least = (moved, passed), value
        first = last + 1
    return chosen


@inlined
def _estimate(arcs: JobArcs, graph: Graph, search: Search, moved: int, passed: int) -> int:
    """Balas and Vazacopoulos's estimate of the makespan after a move; _NEVER if it may cycle."""
    # A move backward is a move forward with every arc reversed.
    step, ends, tails, job_behind, job_ahead = (
        (1, graph.ends, graph.tails, arcs.job_before, arcs.job_after)
        if moved < passed
        else (-1, graph.tails, graph.ends, arcs.job_after, arcs.job_before)
    )
    behind, ahead = (graph.before, graph.after) if moved < passed else (graph.after, graph.before)
    path, durations = search.path, arcs.durations
    mover, anchor = path[moved], path[passed]
    follower = job_ahead[mover]
    # A cycle needs a path from the follower to the anchor, which would make its tail no shorter.
    # Equal tails rule that out only if it has a duration of its own, and is not the anchor.
    margin = tails[anchor] - tails[follower]
    doubtful = follower == anchor or (not durations[follower] and follower < len(path))
    if margin < doubtful:
        return _NEVER

    ready = ends[behind[mover]]
    for offset in range(1, abs(passed - moved) + 1):
        operation = path[np.uint32(moved + step * offset)]
        head = search.heads[offset] = max(ready, ends[job_behind[operation]])
        ready = head + durations[operation]
    rest = durations[mover] + max(tails[follower], tails[ahead[anchor]])
    longest: int = max(ready, ends[job_behind[mover]]) + rest
    for offset in range(abs(passed - moved), 0, -1):
        operation = path[np.uint32(moved + step * offset)]
        rest = durations[operation] + max(rest, tails[job_ahead[operation]])
        longest = max(longest, search.heads[np.uint32(offset)] + rest)
    return longest


@inlined
def _is_tabu(search: Search, moved: int, passed: int) -> bool:
    """Whether any order of two operations that the move creates is barred."""
    for other in range(min(moved + 1, passed), max(moved, passed + 1)):
        entry = _entry(search, max(moved, other), min(moved, other))
        if search.barred[entry] >= search.counters[_CLOCK]:
            return True
    return False


@inlined
def _bar_return(search: Search, moved: int, passed: int, until: int) -> None:
    """Bar every order of two operations that the move destroys."""
    for other in range(min(moved + 1, passed), max(moved, passed + 1)):
        search.barred[_entry(search, min(moved, other), max(moved, other))] = until


@inlined
def _entry(search: Search, earlier: int, later: int) -> int:
    """The place in `barred` of the order of the operations at two positions of `path`."""
    return search.rows[search.path[earlier]] + search.columns[search.path[later]]
