"""Dispatching rules for the job shop. Each builds one non-delay schedule."""

import numpy as np

from ...datasets import JobShop, Solution
from ..base import Run, Solver
from ..shop.arrays import Shop
from ..shop.dispatching import non_delay_starts


class DispatchingRule(Solver):
    """A non-delay schedule in the order of `priorities`, which a subclass defines."""

    problems = ("jssp",)

    def priorities(self, durations: np.ndarray) -> np.ndarray:
        """A priority for each operation of one job, from their `durations`; lowest goes first."""
        raise NotImplementedError

    def solve(self, instance: JobShop, run: Run) -> Solution:
        """The start times of the rule's schedule for `instance`."""
        jobs = np.split(instance.durations, instance.job_offsets[1:-1])
        priorities = np.concatenate([self.priorities(job) for job in jobs])
        return instance.by_job(non_delay_starts(Shop.of(instance), priorities))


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
