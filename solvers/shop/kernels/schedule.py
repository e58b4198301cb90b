"""Start times from an order."""

from typing import TYPE_CHECKING

import numpy as np

from ...kernels.jit import inlined, kernel

if TYPE_CHECKING:
    from ..arrays import Shop


@inlined
def append(shop: "Shop", operation: int, job_free: np.ndarray, machine_free: np.ndarray) -> int:
    """Schedule `operation` as soon as its job and its machine are free, and return its end."""
    job, machine = shop.jobs[operation], shop.machines[operation]
    end: int = max(job_free[job], machine_free[machine]) + shop.durations[operation]
    job_free[job] = machine_free[machine] = end
    return end


@kernel
def append_all(
    shop: "Shop",
    order: np.ndarray,
    job_free: np.ndarray,
    machine_free: np.ndarray,
    ends: np.ndarray,
) -> None:
    """`append` the operations of `order` in turn, and fill in their `ends` [operation].

    With an order reversed, each end is the longest path from the operation's start to the finish.
    """
    for operation in order:
        ends[operation] = append(shop, operation, job_free, machine_free)
