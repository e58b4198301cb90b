"""L2D's job-shop environment: dispatching into idle gaps, and the features of each operation."""

from typing import NamedTuple

import numpy as np

from .....kernels.aliases import FloatPointer, IntPointer
from .....kernels.jit import inlined, kernel, routine
from .....kernels.simd import at
from .....shop.arrays import Shop

NONE = -1
PAPER_FEATURES, EXTENDED_FEATURES = 2, 12


class Schedules(NamedTuple):
    """Partial schedules; the first axis is the rollout."""

    starts: np.ndarray  # [.., operation]
    previous: np.ndarray  # [.., operation] on its machine
    following: np.ndarray
    heads: np.ndarray  # [.., machine]: its first operation
    machine_ends: np.ndarray
    machine_work: np.ndarray  # not yet scheduled
    next_operations: np.ndarray  # [.., job]
    # Scratch for the features.
    earliest_starts: np.ndarray  # [.., job]
    earliest_ends: np.ndarray  # [.., machine]

    @classmethod
    def allocate(cls, shop: Shop, rollouts: int) -> "Schedules":
        """Arrays for `rollouts` schedules of the shop; `reset` empties one."""
        operations, jobs = len(shop.jobs), len(shop.job_offsets) - 1
        machines = shop.machine_count
        sizes = [operations] * 3 + [machines] * 3 + [jobs, jobs, machines]
        return cls(*(np.zeros((rollouts, size), np.int64) for size in sizes))


@routine
def reset(shop: Shop, state: Schedules, rollout: int) -> None:
    """Empty the rollout's schedule."""
    for machine in range(state.heads.shape[1]):
        state.heads[rollout, machine] = NONE
        state.machine_ends[rollout, machine] = state.machine_work[rollout, machine] = 0
    for operation in range(len(shop.jobs)):
        state.starts[rollout, operation] = state.previous[rollout, operation] = NONE
        state.machine_work[rollout, shop.machines[operation]] += shop.durations[operation]
    for job in range(len(shop.job_offsets) - 1):
        state.next_operations[rollout, job] = shop.job_offsets[job]


@inlined
def job_predecessor(shop: Shop, operation: int) -> int:
    """The operation before this one in its job, or NONE."""
    is_first = at(shop.job_offsets, 0)[at(shop.jobs, 0)[operation]] == operation
    return NONE if is_first else operation - 1


@inlined
def _earliest_gap(
    shop: Shop, state: Schedules, rollout: int, operation: int
) -> tuple[int, int, int]:
    """Its start time, and the operations before and after it on its machine."""
    starts, durations = at(state.starts, rollout), at(shop.durations, 0)
    in_job = job_predecessor(shop, operation)
    ready = 0 if in_job == NONE else starts[in_job] + durations[in_job]
    start, before = ready, NONE
    after = at(state.heads, rollout)[at(shop.machines, 0)[operation]]
    while after != NONE:
        if ready < starts[after] and start + durations[operation] <= starts[after]:
            break
        start = max(ready, starts[after] + durations[after])
        before, after = after, at(state.following, rollout)[after]
    return start, before, after


@routine
def dispatch(shop: Shop, state: Schedules, rollout: int, operation: int) -> int:
    """Schedule a job's next operation, and return when it ends."""
    start, before, after = _earliest_gap(shop, state, rollout, operation)
    machine, end = shop.machines[operation], start + shop.durations[operation]
    state.starts[rollout, operation] = start
    state.previous[rollout, operation], state.following[rollout, operation] = before, after
    if before == NONE:
        state.heads[rollout, machine] = operation
    else:
        state.following[rollout, before] = operation
    if after == NONE:
        state.machine_ends[rollout, machine] = end
    else:
        state.previous[rollout, after] = operation
    state.machine_work[rollout, machine] -= shop.durations[operation]
    state.next_operations[rollout, shop.jobs[operation]] += 1
    return end


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@routine
def _candidate_times(shop: Shop, state: Schedules, rollout: int) -> tuple[int, int]:
    """Fill the scratch; return the earliest start of any candidate, and the makespan's bound."""
    never = 2**62
    now, bound = never, 0
    for machine in range(state.heads.shape[1]):
        state.earliest_ends[rollout, machine] = never
    for job in range(len(shop.job_offsets) - 1):
        operation = state.next_operations[rollout, job]
        if operation < shop.job_offsets[job + 1]:
            start = _earliest_gap(shop, state, rollout, operation)[0]
            end, machine = start + shop.durations[operation], shop.machines[operation]
            state.earliest_starts[rollout, job] = start
            state.earliest_ends[rollout, machine] = min(state.earliest_ends[rollout, machine], end)
            now, bound = min(now, start), max(bound, end + shop.tails[operation])
    return now, bound


@routine
def _extend_features(
    out: FloatPointer, stride: int, shop: Shop, state: Schedules, rollout: int
) -> None:
    """What dispatching rules look at, free of the instance's size and unit of time."""
    now, bound = _candidate_times(shop, state, rollout)
    operations, jobs, machines = len(shop.jobs), len(shop.job_offsets) - 1, state.heads.shape[1]
    per_operation = 1.0 / shop.mean_duration
    per_job, per_machine = per_operation * jobs / operations, per_operation * machines / operations
    work, ends = at(state.machine_work, rollout), at(state.machine_ends, rollout)
    for job in range(jobs):
        candidate = state.next_operations[rollout, job]
        for operation in range(shop.job_offsets[job], shop.job_offsets[job + 1]):
            row, waiting = operation * stride, operation >= candidate
            out[row] = max((out[row] * 1000.0 - now) * per_job, -0.5)
            out[row + 2] = waiting * at(shop.durations, 0)[operation] * per_operation * 0.5
            out[row + 3] = waiting * at(shop.tails, 0)[operation] * per_job * 2
            out[row + 4] = waiting * work[at(shop.machines, 0)[operation]] * per_machine * 2
            for feature in range(5, EXTENDED_FEATURES):
                out[row + feature] = 0.0
        if candidate == shop.job_offsets[job + 1]:
            continue
        row, machine = candidate * stride, shop.machines[candidate]
        start = state.earliest_starts[rollout, job]
        end = start + shop.durations[candidate]
        out[row + 5] = 1.0
        out[row + 6] = min((start - now) * per_operation, 3.0)
        out[row + 7] = _clip((start - ends[machine]) * per_operation, -1.0, 2.0)
        out[row + 8] = (bound - end - shop.tails[candidate]) * per_job * 2
        out[row + 9] = _clip((start - state.earliest_ends[rollout, machine]) * per_operation, -2, 2)
        if candidate + 1 < shop.job_offsets[job + 1]:
            next_machine = shop.machines[candidate + 1]
            out[row + 10] = work[next_machine] * per_machine * 2
            out[row + 11] = _clip((ends[next_machine] - end) * per_operation * 0.5, -1.5, 1.5)


@routine
def observe(
    out: FloatPointer,
    stride: int,
    sources: IntPointer,
    shop: Shop,
    state: Schedules,
    rollout: int,
    extended: bool,
) -> None:
    """Write features [operation, stride], and `sources` [operation, 2] for the graph's sums.

    A missing predecessor is the number of operations, which indexes a row of zeros.
    """
    starts, previous, nothing = (
        at(state.starts, rollout),
        at(state.previous, rollout),
        len(shop.jobs),
    )
    bound = 0
    for operation in range(nothing):
        in_job, on_machine = job_predecessor(shop, operation), previous[operation]
        scheduled = starts[operation] != NONE
        bound = starts[operation] if scheduled else 0 if in_job == NONE else bound
        bound += at(shop.durations, 0)[operation]
        out[operation * stride], out[operation * stride + 1] = bound * 0.001, scheduled * 1.0
        sources[2 * operation] = nothing if in_job == NONE else in_job
        distinct = on_machine != NONE and on_machine != in_job
        sources[2 * operation + 1] = on_machine if distinct else nothing
    if extended:
        _extend_features(out, stride, shop, state, rollout)


@kernel
def dispatch_all(shop: Shop, state: Schedules, moves: np.ndarray, fresh: bool) -> None:
    """Make `moves` [rollout, step], from empty schedules if `fresh`."""
    for rollout in range(moves.shape[0]):
        if fresh:
            reset(shop, state, rollout)
        for step in range(moves.shape[1]):
            dispatch(shop, state, rollout, moves[rollout, step])
