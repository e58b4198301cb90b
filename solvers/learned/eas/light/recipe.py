"""Training the light policy."""

from collections.abc import Sequence

import numpy as np

from .....datasets import Instance, JobShop
from ....kernels.aliases import float32
from ....shop.arrays import Shop
from ...network import Network
from ...training.recipe import Recipe, TrainingBatch
from ..sampling.sampler import Plan, Rollouts
from .fused_engine import Backward, roll_out_fused
from .kernels.part import OPERATIONS, Part
from .kernels.rollout import Drawing
from .sampler import NO_TABLE, LightPolicy, whole, window

_ROLLOUTS = 64
# The fewest and the most operations in a window.
_WINDOW_SIZES = 40, 130


class ImitateBest(Recipe):
    """Imitates the best few of the policy's own samples, on shops and on windows of the best."""

    learning_rate = 0.01
    optimiser = "muon"
    batch = 4
    # It samples on the CPU wherever the network is.
    gpu_factor = 1

    # How many samples are imitated. Their weights fall linearly with their rank.
    best: float = 4.0
    # The windows that are cut from each shop.
    windows: float = 3.0
    # Samples are ranked by the soft makespan, which leaves fewer ties.
    softness: float = 0.2

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Add the gradient on each shop and its windows; return the shops' mean soft makespan."""
        costs, generator = [], batch.generator
        for instance in batch.instances:
            assert isinstance(instance, JobShop)
            shop = Shop.of(instance)
            rolled = self._imitate(network, whole(shop), batch)
            costs.append(rolled.costs.mean())
            for _ in range(round(self.windows)):
                order = shop.blended(rolled.actions[rolled.costs.argmin()], generator.random())
                size = min(int(generator.integers(*_WINDOW_SIZES)), instance.size)
                # Windows at either end of the schedule differ from the others, so they come often.
                last = instance.size - size
                first = int(np.clip(generator.integers(-size // 3, last + size // 3 + 1), 0, last))
                self._imitate(network, window(shop, order, first, first + size), batch)
        return float(np.mean(costs))

    def validate(self, network: Network, instances: Sequence[Instance], device: str) -> float:
        """The mean over the instances of the least makespan among 64 samples."""
        parts = (whole(Shop.of(one)) for one in instances if isinstance(one, JobShop))
        seeds = np.arange(_ROLLOUTS, dtype=np.uint64)
        return float(np.mean([_sample(network, part, seeds, 0)[0].costs.min() for part in parts]))

    def _imitate(self, network: Network, part: Part, batch: TrainingBatch) -> Rollouts:
        seeds = batch.generator.integers(2**63, size=batch.rollouts or _ROLLOUTS, dtype=np.uint64)
        rolled, backward = _sample(network, part, seeds, self.softness)
        if np.ptp(rolled.costs):
            weights = (self.best - rolled.costs.argsort().argsort()).clip(min=0)
            backward(-weights / weights.sum())
        return rolled


def _sample(
    network: Network, part: Part, seeds: np.ndarray, softness: float
) -> tuple[Rollouts, Backward]:
    assert isinstance(network, LightPolicy)
    plan = Plan.free(seeds[None], part.sizes[OPERATIONS])
    rolled = Rollouts(*(array[0] for array in Rollouts.pending(plan)))
    drawing = Drawing(NO_TABLE, float32(1), float32(softness))
    return rolled, roll_out_fused(
        network, part, network.embed(part), drawing, seeds, rolled, np.inf
    )
