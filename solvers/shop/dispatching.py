"""Building a schedule by priorities."""

import numpy as np

from .arrays import Shop


def non_delay_starts(shop: Shop, priorities: np.ndarray) -> np.ndarray:
    """Start times [operation]. Of the operations that can start first, the lowest priority goes."""
    following, stops = shop.job_offsets[:-1].copy(), shop.job_offsets[1:]
    job_free, machine_free = np.zeros_like(following), np.zeros(shop.machine_count, np.int64)
    starts = np.zeros_like(shop.durations)
    for _ in range(len(starts)):
        jobs = np.flatnonzero(following < stops)
        earliest = np.maximum(job_free[jobs], machine_free[shop.machines[following[jobs]]])
        jobs = jobs[earliest == earliest.min()]
        job = jobs[priorities[following[jobs]].argmin()]
        operation = following[job]
        starts[operation] = start = earliest.min()
        job_free[job] = machine_free[shop.machines[operation]] = start + shop.durations[operation]
        following[job] += 1
    return starts
