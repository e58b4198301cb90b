"""Dispatching rules for the job shop. Each builds one non-delay schedule."""

import numpy as np

from ...datasets import JobShop, Solution
from ..base import Run, Solver


class DispatchingRule(Solver):
    """A non-delay schedule in the order of `priorities`, which a subclass defines."""

    problems = ("jssp",)

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """A priority for each operation of one job, from their `durations`; lowest goes first."""
        raise NotImplementedError

    def solve(self, instance: JobShop, run: Run) -> Solution:
        """Start times for `instance`: of the operations that can start first, the rule's."""
        offsets, machines, durations = instance.job_offsets, instance.machines, instance.durations
        priority = np.concatenate(
            [self.priorities(job) for job in np.split(durations, offsets[1:-1])]
        )
        following, job_ready = offsets[:-1].copy(), np.zeros(len(instance.jobs), np.int64)
        machine_ready, starts = np.zeros(machines.max() + 1, np.int64), np.zeros_like(durations)
        for _ in range(instance.size):
            jobs = np.flatnonzero(following < offsets[1:])
            earliest = np.maximum(job_ready[jobs], machine_ready[machines[following[jobs]]])
            jobs = jobs[earliest == earliest.min()]
            job = jobs[priority[following[jobs]].argmin()]
            operation = following[job]
            starts[operation] = earliest.min()
            job_ready[job] = machine_ready[machines[operation]] = (
                starts[operation] + durations[operation]
            )
            following[job] += 1
        return instance.by_job(starts)


class SPT(DispatchingRule):
    """Shortest processing time first."""

    name = "spt"
    label = "SPT"

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """Each operation's own duration."""
        return durations


class MWKR(DispatchingRule):
    """Most work remaining first."""

    name = "mwkr"
    label = "MWKR"

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """Minus the sum of `durations` from each operation to the job's end."""
        return -durations[::-1].cumsum()[::-1]


class MOPNR(DispatchingRule):
    """Most operations remaining first."""

    name = "mopnr"
    label = "MOPNR"

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """Minus the number of operations from each to the job's end."""
        return np.arange(-len(durations), 0)


class FDDMWKR(DispatchingRule):
    """Least ratio of flow due date to work remaining first."""

    name = "fdd-mwkr"
    label = "FDD/MWKR"

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """The sum of `durations` up to each operation, over the sum from it on."""
        return durations.cumsum() / np.maximum(durations[::-1].cumsum()[::-1], 1e-9)
