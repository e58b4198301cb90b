"""Windows of a schedule, which are consecutive operations of its order: cutting and improving.

A sweep moves the window from the order's beginning to its end. It keeps the heads and tails as it
goes, so the time that a window takes does not depend on the size of the shop.
"""

import math
from typing import NamedTuple

import numpy as np

from .....kernels.aliases import float32, intp
from .....kernels.jit import inlined, kernel
from .....kernels.linear import add_product, clear
from .....kernels.random import uniform
from .....kernels.simd import at
from .....shop.arrays import Shop
from .....shop.kernels.schedule import append
from .part import HEAD, JOBS, MACHINES, OPERATIONS, STATIC_FEATURES, TAIL, Part, describe
from .rollout import RANK, Drawing, Tape, Weights, roll_out
from .state import FREE_AT, READY, State, soft_makespan

_NUMBER = 2


class Sweep(NamedTuple):
    """A shop's order, and the window that was last cut from it."""

    shop: Shop
    order: np.ndarray
    edges: np.ndarray  # the window's first position in the order, and the one after its last
    jobs: np.ndarray  # [head, tail or number in the window, job]
    machines: np.ndarray  # [the same, machine]
    later: np.ndarray  # [2, operation]: the tails of its job and of its machine after it
    part: Part
    operations: np.ndarray  # [operation of the part]: its number in the shop
    sequence: np.ndarray  # [step]: the window's order, in the part's numbers

    @classmethod
    def allocate(cls, shop: Shop, size: int) -> "Sweep":
        """Arrays for windows of at most `size` operations."""
        operations, jobs, machines = len(shop.jobs), len(shop.job_offsets) - 1, shop.machine_count
        shapes = operations, 2, (3, jobs), (3, machines), (2, operations)
        part = Part.allocate(size, min(jobs, size), min(machines, size), shop.mean_duration)
        arrays = (np.zeros(shape, np.int64) for shape in shapes)
        return cls._make([shop, *arrays, part, *np.zeros((2, size), np.int32)])

    def restart(self, order: np.ndarray) -> None:
        """Begin a sweep over a copy of `order`."""
        self.order[:] = order
        self.edges[:] = self.jobs[:] = self.machines[:] = 0
        _find_tails(self.shop, self.order, self.jobs[TAIL], self.machines[TAIL], self.later)


@kernel
def _find_tails(
    shop: Shop, order: np.ndarray, jobs: np.ndarray, machines: np.ndarray, later: np.ndarray
) -> None:
    for operation in order[::-1]:
        later[0, operation] = jobs[shop.jobs[operation]]
        later[1, operation] = machines[shop.machines[operation]]
        append(shop, operation, jobs, machines)


@kernel
def cut(sweep: Sweep, first: int, end: int) -> None:
    """Make `sweep.part` the window order[first:end]. Neither edge may move backwards."""
    shop, part, jobs, machines = sweep.shop, sweep.part, sweep.jobs, sweep.machines
    for operation in sweep.order[sweep.edges[0] : first]:
        append(shop, operation, jobs[HEAD], machines[HEAD])
    for operation in sweep.order[sweep.edges[1] : end]:
        jobs[TAIL, shop.jobs[operation]] = sweep.later[0, operation]
        machines[TAIL, shop.machines[operation]] = sweep.later[1, operation]
    sweep.edges[0], sweep.edges[1], window = first, end, sweep.order[first:end]
    # Times count from the least head and tail of a machine, which keeps them exact in float32.
    head = tail = 2**62
    for operation in window:
        machine = shop.machines[operation]
        jobs[_NUMBER, shop.jobs[operation]], machines[_NUMBER, machine] = 0, -1
        head, tail = min(head, machines[HEAD, machine]), min(tail, machines[TAIL, machine])
    # A job's entry is minus its count of operations, and later the number of its next one.
    for operation in window:
        jobs[_NUMBER, shop.jobs[operation]] -= 1
    job_count = machine_count = 0
    for step, operation in enumerate(window):
        job, machine = shop.jobs[operation], shop.machines[operation]
        if jobs[_NUMBER, job] < 0:
            part.offsets[job_count + 1] = part.offsets[job_count] - jobs[_NUMBER, job]
            part.job_ends[job_count, HEAD] = max(0, jobs[HEAD, job] - head)
            part.job_ends[job_count, TAIL] = max(0, jobs[TAIL, job] - tail)
            jobs[_NUMBER, job], job_count = part.offsets[job_count], job_count + 1
        if machines[_NUMBER, machine] < 0:
            part.machine_ends[machine_count, HEAD] = machines[HEAD, machine] - head
            part.machine_ends[machine_count, TAIL] = machines[TAIL, machine] - tail
            machines[_NUMBER, machine], machine_count = machine_count, machine_count + 1
        own = sweep.sequence[step] = jobs[_NUMBER, job]
        jobs[_NUMBER, job], sweep.operations[own] = own + 1, operation
        part.machines[own] = machines[_NUMBER, machine]
        part.durations[own] = shop.durations[operation]
    part.sizes[OPERATIONS], part.sizes[JOBS] = end - first, job_count
    part.sizes[MACHINES] = machine_count
    describe(part)


@inlined
def _current_cost(sweep: Sweep, state: State, softness: float, job_of: np.ndarray) -> float:
    """The cost of the window as it is. A rollout could not replay it, unless it were active."""
    part, makespan = sweep.part, float32(0)
    ready, free = state.jobs[READY], state.machines[:, FREE_AT]
    for job in range(part.sizes[JOBS]):
        ready[job] = part.job_ends[job, HEAD]
        job_of[part.offsets[job] : part.offsets[job + 1]] = job
    for machine in range(part.sizes[MACHINES]):
        free[machine] = part.machine_ends[machine, HEAD]
    for operation in sweep.sequence[: part.sizes[OPERATIONS]]:
        job, machine = job_of[operation], part.machines[operation]
        ready[job] = free[machine] = max(ready[job], free[machine]) + part.durations[operation]
        makespan = max(makespan, ready[job] + part.tails[operation])
    return soft_makespan(part, state, makespan, softness) if softness else makespan


@kernel
def improve(
    sweep: Sweep,
    windows: np.ndarray,
    policy: tuple[np.ndarray, Weights],
    state: State,
    drawing: Drawing,
    seeds: np.ndarray,
    temperature: float,
    tape: Tape,
) -> None:
    """Sample each of the `windows` [window, 2] once for each of its `seeds` [window, sample].

    A sample replaces the window by Metropolis' rule. `policy` is the weights of the static
    features, and the others, whose embeddings it fills.
    """
    part, (static, weights) = sweep.part, policy
    for index, (first, end) in enumerate(windows):
        cut(sweep, first, end)
        size, width, embeddings = end - first, static.shape[1], at(weights.embeddings)
        clear(embeddings, size * width)
        add_product(embeddings, at(part.features), at(static), size, intp(STATIC_FEATURES), width)
        cost = _current_cost(sweep, state, drawing.softness, tape.order)
        for step in range(size):
            drawing.table[sweep.sequence[step], RANK] = step
        for seed in seeds[index]:
            # Drawing the limit first lets a sample stop as soon as it cannot be accepted.
            limit = cost - temperature * math.log(float32(1) - uniform(seed, size))
            found = roll_out(part, weights, state, drawing, seed, limit, tape)
            if found <= limit:
                cost = found
                for step, operation in enumerate(tape.order[:size]):
                    drawing.table[operation, RANK] = step
                    sweep.order[first + step] = sweep.operations[operation]
