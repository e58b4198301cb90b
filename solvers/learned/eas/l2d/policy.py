"""L2D as the searches use it."""

from collections.abc import Sequence

import numpy as np

from .....datasets import Instance, JobShop
from ..sampling.memory import Footprint
from ..sampling.policy import Binding, SearchPolicy
from .network import L2D
from .sampler import PAPER_SCHEDULES, L2DSampler


class L2DPolicy(L2D, SearchPolicy):
    """The L2D network, which binds itself to job shops."""

    def bind(self, instances: Sequence[JobShop], binding: Binding) -> L2DSampler:
        """A sampler for job shops of one size."""
        return L2DSampler(self, instances, binding.engine, binding.copies, binding.threads)

    def gpu_bytes(self, instance: Instance, method: str, lanes: int, rollouts: int | None) -> int:
        """The most memory that the torch engine needs for one shop."""
        assert isinstance(instance, JobShop)
        nodes, width = instance.size, self.config.width
        slots = int(np.unique(instance.machines, return_counts=True)[1].max())
        floats = nodes * width
        footprint = Footprint(
            nodes,
            width,
            steps=nodes,
            floats=floats,
            largest=floats,
            lane_bytes=40 * floats,
            rollout_bytes=20 * floats + 244 * nodes + 48 * len(instance.jobs) * slots,
            observation_bytes=4 * (floats + 2 * nodes),
        )
        usual = 1 if method == "greedy" else PAPER_SCHEDULES
        return footprint.total(method, lanes, rollouts or usual)
