"""A job shop as arrays, and the order of a schedule.

An order lists the operations so that each comes after those before it in its job and on its
machine. It stands for the schedule that starts each operation as early as that allows.
"""

from typing import NamedTuple

import numpy as np

from ...datasets import JobShop


class Shop(NamedTuple):
    """One instance. Operations are numbered job by job, and every machine has at least one."""

    job_offsets: np.ndarray  # [job + 1]: each job's first operation, and then their number
    jobs: np.ndarray  # [operation]
    machines: np.ndarray  # [operation]
    durations: np.ndarray  # [operation]
    tails: np.ndarray  # [operation]: the work that follows it in its job
    mean_duration: float  # 1 if there is no work at all

    @classmethod
    def of(cls, instance: JobShop) -> "Shop":
        """The arrays of `instance`."""
        machines = np.unique(instance.machines, return_inverse=True)[1]
        return cls.from_jobs(np.diff(instance.job_offsets), machines, instance.durations)

    @classmethod
    def from_jobs(cls, lengths: np.ndarray, machines: np.ndarray, durations: np.ndarray) -> "Shop":
        """The shop whose jobs have these numbers of operations."""
        offsets, jobs = np.append(0, lengths.cumsum()), np.arange(len(lengths)).repeat(lengths)
        work = durations.cumsum()
        tails = work[offsets[jobs + 1] - 1] - work
        return cls(offsets, jobs, machines, durations, tails, float(durations.mean()) or 1.0)

    @property
    def machine_count(self) -> int:
        """The number of machines."""
        return int(self.machines.max()) + 1

    def lower_bound(self) -> int:
        """The longest job, or a machine's work plus the least that must precede and follow it."""
        job_work = (self.durations + self.tails)[self.job_offsets[:-1]]
        heads = job_work[self.jobs] - self.durations - self.tails
        by_machine = self.machines.argsort()
        cuts = np.unique(self.machines[by_machine], return_index=True)[1]
        spans = np.add.reduceat(self.durations[by_machine], cuts)
        spans += sum(np.minimum.reduceat(waits[by_machine], cuts) for waits in (heads, self.tails))
        return int(max(spans.max(), job_work.max()))

    def order_of(self, starts: np.ndarray) -> np.ndarray:
        """The order of the schedule with these `starts` [operation].

        An operation of zero duration goes before another one that starts at the same time.
        """
        return np.lexsort((self.durations, starts))

    def starts_of(self, order: np.ndarray) -> np.ndarray:
        """The start times [operation] of the schedule with this `order`."""
        from .kernels.schedule import append_all

        ends = np.empty_like(self.durations)
        jobs, machines = np.zeros_like(self.job_offsets), np.zeros(self.machine_count, np.int64)
        append_all(self, order.astype(np.int64), jobs, machines, ends)
        return ends - self.durations

    def blended(self, order: np.ndarray, share: float) -> np.ndarray:
        """Another order of the same schedule: by a blend of the earliest and the latest times.

        `share` is the weight of the earliest.
        """
        early, late = (self.starts_of(way) + self.durations / 2 for way in (order, order[::-1]))
        keys = share * early - (1 - share) * late
        return order[keys[order].argsort(kind="stable")].astype(np.int64)

    def mirrored(self) -> "Shop":
        """The shop with time reversed, in which operation i has the number size - 1 - i."""
        arrays = np.diff(self.job_offsets), self.machines, self.durations
        return self.from_jobs(*(array[::-1].copy() for array in arrays))
