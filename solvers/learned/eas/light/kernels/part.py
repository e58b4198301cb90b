"""What the policy schedules, and the features of its operations that no move changes."""

import math
from typing import NamedTuple

import numpy as np

from .....kernels.aliases import float32
from .....kernels.jit import inlined, routine
from .....kernels.linear import aligned

STATIC_FEATURES = 16
OPERATIONS, JOBS, MACHINES = range(3)
HEAD, TAIL = range(2)
# Of each machine: its work, the least tail and the least head among its operations, its stage
# (from -1 if it comes first in every job to 1 if it comes last), and its slack to the bottleneck.
LOAD, LEAST_TAIL, _LEAST_HEAD, _STAGE, _SLACK = range(5)


class Part(NamedTuple):
    """A whole shop, or a window of a schedule. Its operations are numbered job by job.

    A head is the time that passes before a job or machine is free for the part, and a tail is the
    time that must follow it. Times are float32, so whole numbers are exact up to 16 million.
    """

    sizes: np.ndarray  # its numbers of operations, jobs and machines; the arrays may be longer
    offsets: np.ndarray  # [job + 1]: each job's first operation
    machines: np.ndarray  # [operation]
    durations: np.ndarray  # [operation]
    job_ends: np.ndarray  # [job, head or tail]
    machine_ends: np.ndarray  # [machine, head or tail]
    unit: float  # the shop's mean duration, which is the unit of time in features
    # `describe` fills the rest.
    tails: np.ndarray  # [operation]: the least time that must follow it
    totals: np.ndarray  # [total, machine]
    features: np.ndarray  # [operation, feature]

    @classmethod
    def allocate(cls, size: int, jobs: int, machines: int, unit: float) -> "Part":
        """Arrays for at most `size` operations, `jobs` jobs and `machines` machines."""
        numbers = (np.zeros(count, np.int32) for count in (3, jobs + 1, size))
        given = map(aligned, [(size,), (jobs, 2), (machines, 2)])
        # Matrix products read rows four at a time.
        derived = map(aligned, [(size,), (5, machines), (size + 3, STATIC_FEATURES)])
        return cls._make([*numbers, *given, float32(unit), *derived])


@inlined
def squash(value: float) -> float:
    """Nearly `value` around zero, and never beyond 10 / 3 either way."""
    return value / (float32(1) + float32(0.3) * abs(value))


@inlined
def _measure(part: Part) -> None:
    totals, bound = part.totals, float32(0)
    for machine in range(part.sizes[MACHINES]):
        totals[LOAD, machine] = totals[_STAGE, machine] = 0
        totals[LEAST_TAIL, machine] = totals[_LEAST_HEAD, machine] = np.inf
    for job in range(part.sizes[JOBS]):
        first, end = part.offsets[job], part.offsets[job + 1]
        head, tail = part.job_ends[job, HEAD], part.job_ends[job, TAIL]
        for operation in range(end - 1, first - 1, -1):
            machine = part.machines[operation]
            part.tails[operation] = tail = max(tail, part.machine_ends[machine, TAIL])
            totals[LEAST_TAIL, machine] = min(totals[LEAST_TAIL, machine], tail)
            tail += part.durations[operation]
        for operation in range(first, end):
            machine, duration = part.machines[operation], part.durations[operation]
            head = max(head, part.machine_ends[machine, HEAD])
            totals[_LEAST_HEAD, machine] = min(totals[_LEAST_HEAD, machine], head)
            totals[LOAD, machine] += duration
            totals[_STAGE, machine] += duration * (2 * operation + 1 - first - end) / (end - first)
            head += duration
    for machine in range(part.sizes[MACHINES]):
        span = totals[_LEAST_HEAD, machine] + totals[LOAD, machine] + totals[LEAST_TAIL, machine]
        totals[_STAGE, machine] /= max(totals[LOAD, machine], 1)
        totals[_SLACK, machine], bound = -span, max(bound, span)
    for machine in range(part.sizes[MACHINES]):
        totals[_SLACK, machine] += bound


@routine
def describe(part: Part) -> None:
    """Fill the part's tails, totals and features."""
    _measure(part)
    totals, scale = part.totals, float32(1) / part.unit
    for job in range(part.sizes[JOBS]):
        end = part.offsets[job + 1]
        # Sums over the job's later operations, by how near their machines are to the bottleneck.
        # A pull counts them, and fades with the work on the way. A push sums their durations.
        pull = wide_pull = push = wide_push = late_work = work = float32(0)
        for operation in range(end - 1, part.offsets[job] - 1, -1):
            machine, duration = part.machines[operation], part.durations[operation] * scale
            row, left = part.features[operation], end - 1 - operation
            wide = math.exp(totals[_SLACK, machine] * scale * float32(-1 / 6))
            tight = wide * wide * wide
            for ahead in range(4):
                row[ahead] = part.durations[operation + ahead] * scale - 1 if ahead <= left else 0
            row[4], row[5], row[6] = left > 0, left > 1, squash(float32(0.4) * float32(left)) - 1
            row[7], row[8], row[9], row[10] = pull, wide_pull / 2, push, wide_push
            row[11], row[12] = squash(late_work), 2 * totals[_STAGE, machine]
            row[13], row[14], row[15] = tight, squash(float32(0.3) * work) - 1, 1
            fade = math.exp(duration * float32(-1 / 4))
            pull, wide_pull = tight + fade * pull, wide + fade * wide_pull
            push += float32(0.3) * tight * duration
            wide_push += float32(0.1) * wide * duration
            late_work += totals[_STAGE, machine] * duration
            work += duration
