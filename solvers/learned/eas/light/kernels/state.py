"""A partial schedule under Giffler and Thompson's algorithm, and the features of its candidates.

`light/torch_engine.py` is the definition of both.
"""

import math
from typing import NamedTuple

import numpy as np

from .....kernels.aliases import Vector, float32
from .....kernels.jit import inlined
from .....kernels.linear import aligned
from .....kernels.simd import (
    ahead,
    at,
    bits_less,
    fma,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    repeat,
    store,
    where_positive,
)
from .part import HEAD, JOBS, LEAST_TAIL, LOAD, MACHINES, TAIL, Part

FEATURES = 32
# A larger conflict set is cut to this size, which bounds the time of a step.
MOST_CANDIDATES = 64
# Of each job: when it is free, and its next operation's earliest start, duration and machine.
READY, START, _DURATION, _MACHINE = range(4)
# Of each machine: when it is free, its work left, and its least tail. Then the work in its queue,
# and the work that is one operation away from it, each followed by its sum of duration * tail.
FREE_AT, _LEFT, _REST, _QUEUE, _COMING = 0, 1, 2, 3, 5


class State(NamedTuple):
    """One rollout's partial schedule, and the arrays of its current step."""

    following: np.ndarray  # [job]: its next operation
    jobs: np.ndarray  # [4, job]
    machines: np.ndarray  # [machine, 8]
    candidates: np.ndarray  # [candidate]: its job
    operations: np.ndarray  # [candidate]
    features: np.ndarray  # [candidate, feature]
    hidden: np.ndarray  # [candidate, width]
    scores: np.ndarray  # [3, candidate]: the policy's, those that are drawn from, and scratch

    @classmethod
    def allocate(cls, part: Part, width: int) -> "State":
        """Arrays for any part that fits `part`, and a network of this `width`."""
        jobs, rows = (len(part.job_ends) + 15) // 16 * 16, MOST_CANDIDATES
        following, *chosen = (np.zeros(count, np.int32) for count in (jobs, rows, rows))
        schedule = map(aligned, [(4, jobs), (len(part.machine_ends), 8)])
        step = map(aligned, [(rows, FEATURES), (rows, width), (3, rows)])
        return cls._make([following, *schedule, *chosen, *step])


@inlined
def _add_work(part: Part, state: State, operation: int, column: int, sign: int) -> None:
    sums = at(state.machines, part.machines[operation], column)
    work = float32(sign) * part.durations[operation]
    sums[0] += work
    sums[1] += work * part.tails[operation]


@inlined
def _enter(part: Part, state: State, job: int, operation: int, ready: float) -> None:
    """Make `operation` the job's next, from the time `ready`."""
    state.following[job], state.jobs[READY, job], end = operation, ready, part.offsets[job + 1]
    if operation == end:
        state.jobs[START, job] = np.inf
        return
    machine = state.jobs[_MACHINE, job] = part.machines[operation]
    state.jobs[START, job] = max(ready, state.machines[machine, FREE_AT])
    state.jobs[_DURATION, job] = part.durations[operation]
    _add_work(part, state, operation, _QUEUE, 1)
    if operation > part.offsets[job]:
        _add_work(part, state, operation, _COMING, -1)
    if operation + 1 < end:
        _add_work(part, state, operation + 1, _COMING, 1)


@inlined
def reset(part: Part, state: State) -> float:
    """Empty the schedule, and return a lower bound on its makespan."""
    bound = float32(0)
    for machine in range(part.sizes[MACHINES]):
        own = at(state.machines, machine)
        store(own, 0, repeat(0.0, 8))
        own[FREE_AT] = part.machine_ends[machine, HEAD]
        own[_LEFT], own[_REST] = part.totals[LOAD, machine], part.totals[LEAST_TAIL, machine]
        bound = max(bound, own[FREE_AT] + own[_LEFT] + own[_REST])
    store(at(state.jobs, START), (part.sizes[JOBS] - 1) // 16 * 16, repeat(np.inf, 16))
    for job in range(part.sizes[JOBS]):
        first = part.offsets[job]
        _enter(part, state, job, first, part.job_ends[job, HEAD])
        bound = max(bound, state.jobs[START, job] + part.durations[first] + part.tails[first])
    return bound


@inlined
def _where_on(state: State, first_job: int, machine: int, value: float) -> Vector:
    """For 16 jobs: `value` if the next operation is on `machine`, and else zero."""
    apart = load(at(state.jobs, _MACHINE), first_job, 16) - float32(machine)
    return where_positive(float32(0.5) - apart * apart, value)


@inlined
def find_candidates(part: Part, state: State) -> int:
    """List the operation that can end first, then those that could delay it. Returns how many."""
    jobs, starts, durations = part.sizes[JOBS], at(state.jobs, START), at(state.jobs, _DURATION)
    least = repeat(np.inf, 16)
    for i in range(0, jobs, 16):
        least = minimum(least, load(starts, i, 16) + load(durations, i, 16))
    end, first = -largest(least * float32(-1)), 0
    for i in range(0, jobs, 16):
        matches = ~bits_less(end, load(starts, i, 16) + load(durations, i, 16)) & 0xFFFF
        if matches:
            first = i + lowest_bit(matches)
            break
    state.candidates[0], state.operations[0], count = first, state.following[first], 1
    machine = part.machines[state.operations[0]]
    for i in range(0, jobs, 16):
        bits = bits_less(load(starts, i, 16), _where_on(state, i, machine, end))
        while bits and count < MOST_CANDIDATES:
            job = i + lowest_bit(bits)
            state.candidates[count], state.operations[count] = job, state.following[job]
            count += job != first
            bits &= bits - 1
    return count


@inlined
def dispatch(part: Part, state: State, choice: int) -> float:
    """Schedule the candidate `choice`, and return the lower bound that its end implies."""
    job, operation = state.candidates[choice], state.operations[choice]
    machine, starts = part.machines[operation], at(state.jobs, START)
    own = at(state.machines, machine)
    end = own[FREE_AT] = starts[job] + part.durations[operation]
    own[_LEFT] -= part.durations[operation]
    _add_work(part, state, operation, _QUEUE, -1)
    for i in range(0, part.sizes[JOBS], 16):
        store(starts, i, maximum(load(starts, i, 16), _where_on(state, i, machine, end)))
    _enter(part, state, job, operation + 1, end)
    return float32(end + max(part.tails[operation], own[_LEFT] + own[_REST]))


@inlined
def soft_makespan(part: Part, state: State, makespan: float, softness: float) -> float:
    """A smooth maximum of the ends of all jobs and machines, each with its tail."""
    mass, rate = float32(0), float32(1) / (softness * part.unit)
    for job in range(part.sizes[JOBS]):
        mass += math.exp(
            min(state.jobs[READY, job] + part.job_ends[job, TAIL] - makespan, float32(0)) * rate
        )
    for machine in range(part.sizes[MACHINES]):
        end = state.machines[machine, FREE_AT] + part.machine_ends[machine, TAIL]
        mass += math.exp(min(end - makespan, float32(0)) * rate)
    return makespan + math.log(max(mass, float32(1))) / rate


@inlined
def observe(part: Part, state: State, count: int, bound: float) -> None:
    """Fill the features of `count` candidates, given the makespan's lower `bound`."""
    durations, tails, machines = at(part.durations), at(part.tails), at(part.machines)
    jobs, operations, starts = at(state.candidates), at(state.operations), at(state.jobs, START)
    now, mean_tail, longest, second = float32(np.inf), float32(0), float32(0), float32(0)
    for row in range(count):
        now = min(now, starts[jobs[row]])
        mean_tail += tails[operations[row]]
        need = durations[operations[row]] + tails[operations[row]]
        second, longest = max(second, min(longest, need)), max(longest, need)
    mean_tail /= float32(count)
    own, unit = at(state.machines, machines[operations[0]]), part.unit
    first_end, tenth, third = starts[jobs[0]] + durations[operations[0]], float32(0.1), float32(0.3)
    per_horizon, per_unit = float32(3) * unit / (bound - now + unit), third / unit
    for row in range(count):
        job, operation, x = jobs[row], operations[row], at(state.features, row)
        start, tail = starts[job], tails[operation]
        end, need = start + durations[operation], durations[operation] + tail
        x[0], x[1], x[2] = start - own[FREE_AT], float32(2) * (start - now), end - first_end
        x[3], x[4], x[5] = bound - end - tail, tail - mean_tail, tenth * (tail - mean_tail)
        x[6] = end + (second if need == longest else longest) - bound
        x[7] = bound - start - own[_LEFT] - own[_REST]
        x[8], x[9], x[10] = third * own[_LEFT], third * own[_QUEUE], own[_COMING]
        x[11] = per_unit * (own[_COMING + 1] - own[_COMING] * tail)
        x[12], x[13], x[14] = tenth * (bound - now), need * per_horizon, longest - need
        x[15], x[16] = tenth * (bound - end - tail), tail - own[_REST]
        for hop in range(3):
            later, y = operation + 1 + hop, ahead(x, 17 + 5 * hop)
            if later < part.offsets[job + 1]:
                other = at(state.machines, machines[later])
                free = max(other[FREE_AT], now)
                y[0], y[1] = free - end, free + other[_QUEUE] - end
                y[2], y[3] = (
                    float32(0.5) * (bound - free - other[_LEFT] - other[_REST]),
                    other[_COMING],
                )
                y[4] = per_unit * (other[_QUEUE + 1] - other[_QUEUE] * tails[later])
                end = max(end, free) + durations[later]
            else:
                y[0] = y[1] = y[2] = y[3] = y[4] = 0
    # This is `squash` of each, in units. A loop of its own lets the stores above complete first.
    for row in range(count):
        value = load(at(state.features, row), 0, FEATURES)
        size = maximum(value, value * float32(-1))
        store(at(state.features, row), 0, value / fma(size, third, unit))
