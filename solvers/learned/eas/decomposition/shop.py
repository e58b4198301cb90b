"""A job shop's schedule, improved a window at a time."""

import math
import time

import numpy as np

from .....datasets import JobShop, Solution
from ....kernels.aliases import float32
from ....kernels.linear import aligned
from ....shop.arrays import Shop
from ...budget import BudgetMeter
from ..light.fused_engine import as_array
from ..light.kernels.rollout import Drawing, Tape, Weights
from ..light.kernels.state import State
from ..light.kernels.windows import Sweep, improve
from ..light.sampler import LightSampler
from ..sampling.sampler import Adaptation
from ..search.settings import SearchSettings
from .search import Bind

# Unless its size is given, a window grows to this many operations for each that can run at once.
_DEPTH = 5
# Each sweep draws the size of its windows, as a multiple in this range of their usual size.
_SIZES = 0.5, 1.5
# The share of a window that the next one leaves behind.
_STRIDE = 0.5
# Of the soft makespan that a window is judged by, in mean durations.
_SOFTNESS = 0.2
# The first schedule is the best of at most 16 samples in each symmetry, and of this many steps.
_START_ROLLOUTS, _START_STEPS = 16, 20_000
# Steps between two looks at the clock.
_SLICE_STEPS = 50_000


class Schedule:
    """A `Decomposable` whose parts are windows. Its cost is the makespan."""

    def __init__(
        self, instance: JobShop, start: Solution | None, settings: SearchSettings, may_grow: bool
    ) -> None:
        self.instance, self.settings, self.shop = instance, settings, Shop.of(instance)
        side_by_side = min(len(instance.jobs), self.shop.machine_count)
        size = max(settings["size"], _DEPTH * side_by_side if may_grow else 0)
        self.part_size, self.bound = min(size, instance.size), self.shop.lower_bound()
        self._has_start, self._sweeps = start is not None, list[Sweep]()
        # Until the policy has been asked, the operations with the longest tails go first.
        self._adopt(
            np.argsort(-self.shop.tails, kind="stable")
            if start is None
            else self.shop.order_of(np.concatenate(start))
        )

    def snapshot(self) -> Solution:
        """Each job's start times."""
        return self.instance.by_job(self._starts)

    def improve(
        self, temperature: float, bind: Bind, meter: BudgetMeter, generator: np.random.Generator
    ) -> None:
        """Sweep a window over the schedule once. The symmetries take turns."""
        if not self._sweeps:
            self._begin(bind, meter, generator)
            return
        operations, sweep = self.instance.size, self._sweeps[0]
        mirrored = sweep.shop is not self.shop
        order = self.shop.blended(self._order, generator.random())
        sweep.restart(operations - 1 - order[::-1] if mirrored else order)
        size = min(int(self.part_size * generator.uniform(*_SIZES)), operations)
        stride, last = max(1, int(_STRIDE * size)), operations - size
        firsts = np.unique(
            np.arange(-generator.integers(stride), last + stride, stride).clip(0, last)
        )
        windows = (firsts[:, None] + [0, size])[: meter.iterations_left()]
        samples = self.settings["steps"] * self.settings["rollouts"]
        count = max(1, _SLICE_STEPS // (samples * size))
        heat = float32(temperature * self.shop.mean_duration)
        for first in range(0, len(windows), count):
            some = windows[first : first + count]
            seeds = generator.integers(2**63, size=(len(some), samples), dtype=np.uint64)
            improve(sweep, some, self._policy, self._state, self._drawing, seeds, heat, self._tape)
            meter.iterations += len(some)
            meter.solutions += seeds.size
            if time.perf_counter() > meter.deadline:
                break
        self._adopt(operations - 1 - sweep.order[::-1] if mirrored else sweep.order)
        self._sweeps.reverse()

    def _adopt(self, order: np.ndarray) -> None:
        self._order, self._starts = order, self.shop.starts_of(order)
        self.cost = float((self._starts + self.shop.durations).max())

    def _begin(self, bind: Bind, meter: BudgetMeter, generator: np.random.Generator) -> None:
        """Lay out the kernels' arrays, and sample a first schedule unless one was given."""
        sampler, settings, operations = bind([self.instance]), self.settings, self.instance.size
        assert isinstance(sampler, LightSampler)
        most, network = min(int(self.part_size * _SIZES[1]), operations), sampler.policy
        shops = [self.shop, self.shop.mirrored()][: sampler.symmetries]
        self._sweeps = [Sweep.allocate(shop, most) for shop in shops]
        embeddings = aligned((most + 3, sampler.width))
        weights = Weights(embeddings, as_array(network.dynamic), as_array(network.output))
        self._policy = as_array(network.static), weights
        self._state = State.allocate(self._sweeps[0].part, sampler.width)
        table = np.full((most, 2), math.log(settings["guidance"]), np.float32)
        self._drawing = Drawing(table, float32(settings["alpha"]), float32(_SOFTNESS))
        self._tape = Tape(np.zeros(most, np.int32), np.zeros(0, np.float32), float32(0), weights)
        if not self._has_start:
            plan = sampler.plan(
                min(math.ceil(_START_STEPS / operations), _START_ROLLOUTS), [generator]
            )
            orders, costs, _ = sampler.rollout(Adaptation(), plan, deadline=meter.deadline)
            meter.solutions += int(np.isfinite(costs).sum())
            if costs.min() < self.cost:
                self._adopt(orders.reshape(-1, operations)[costs.argmin()])
