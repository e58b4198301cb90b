"""Rollouts on one part in plain torch: the definition that the kernels are tested against."""

import time

import numpy as np
import torch
from torch import Tensor

from ..sampling.moves import uniform
from ..sampling.sampler import Rollouts
from .fused_engine import Backward
from .kernels.part import HEAD, LEAST_TAIL, LOAD, Part
from .kernels.rollout import Drawing
from .kernels.state import MOST_CANDIDATES
from .network import LightNetwork


class Schedules:
    """Partial schedules under Giffler and Thompson's algorithm. The first axis is the rollout."""

    def __init__(self, part: Part, rollouts: int, device: torch.device) -> None:
        def each(array: np.ndarray) -> Tensor:
            return torch.tensor(array, device=device).repeat(rollouts, 1)

        # [operation]. An index past a job's end reads a value that is then masked.
        self.machines, self.durations, self.tails = (
            torch.tensor(np.pad(array, (0, 4)), device=device)
            for array in (part.machines.astype(np.int64), part.durations, part.tails)
        )
        # [rollout, job]: its next operation, the one after its last, and when it is free.
        self.following, self.stops = each(part.offsets[:-1]).long(), each(part.offsets[1:])
        self.ready, self.unit = each(part.job_ends[:, HEAD]), float(part.unit)
        # [rollout, machine]: when it is free, its work left, and its least tail.
        self.free, self.left = each(part.machine_ends[:, HEAD]), each(part.totals[LOAD])
        self.rest = each(part.totals[LEAST_TAIL])
        by_job = self._starts() + (self.durations + self.tails)[self.following]
        # [rollout, 1]: a lower bound on the makespan, which it reaches at the end.
        self.bound = torch.cat([by_job, self.free + self.left + self.rest], 1).amax(1, True)

    def candidates(self) -> tuple[Tensor, Tensor]:
        """Jobs [rollout, candidate], and which of them are in the conflict set.

        That is the operation that can end first, and those that could start on its machine sooner.
        """
        starts, on = self._starts(), self.machines[self.following]
        end, first = (starts + self.durations[self.following]).min(1, True)
        absent = ((on != on.gather(1, first)) | (starts >= end)).long().scatter(1, first, -1)
        absent, jobs = absent.sort(dim=1, stable=True)
        return jobs[:, :MOST_CANDIDATES], absent[:, :MOST_CANDIDATES] < 1

    def features(self, jobs: Tensor, valid: Tensor) -> Tensor:
        """[rollout, candidate, feature]: times in mean durations, squashed."""
        operation, bound, unit = self.following.gather(1, jobs), self.bound, self.unit
        start, tail = self._starts().gather(1, jobs).where(valid, 0), self.tails[operation]
        end, need = start + self.durations[operation], self.durations[operation] + tail
        now = start.where(valid, torch.inf).amin(1, True)
        lead = tail - (tail * valid).sum(1, True) / valid.sum(1, True)
        longest, second = torch.cat([need * valid, 0 * now], 1).topk(2).values.split(1, 1)
        by_machine = [self.free, self.left, self.rest, *self._work(0), *self._work(1)]

        def machine_of(operations: Tensor) -> list[Tensor]:
            return [values.gather(1, self.machines[operations]) for values in by_machine]

        free, left, rest, queue, _, coming, coming_tails = machine_of(operation)
        slack, rival = bound - end - tail, second.where(need == longest, longest)
        times = [start - free, 2 * (start - now), end - end[:, :1], slack, lead, 0.1 * lead]
        times += [end + rival - bound, bound - start - left - rest, 0.3 * left, 0.3 * queue]
        times += [coming, 0.3 / unit * (coming_tails - coming * tail), 0.1 * (bound - now)]
        times += [3 * unit * need / (bound - now + unit), longest - need, 0.1 * slack, tail - rest]
        # What the job would meet on its next three machines.
        for later in (operation + 1, operation + 2, operation + 3):
            free, left, rest, queue, queue_tails, coming, _ = machine_of(later)
            free, exists = free.maximum(now), later < self.stops.gather(1, jobs)
            met = [free - end, free + queue - end, 0.5 * (bound - free - left - rest), coming]
            met.append(0.3 / unit * (queue_tails - queue * self.tails[later]))
            times += [values * exists for values in met]
            end = end.maximum(free) + self.durations[later]
        stacked = torch.stack(torch.broadcast_tensors(*times), 2)
        return stacked / (unit + 0.3 * stacked.abs())

    def dispatch(self, job: Tensor) -> None:
        """Schedule the next operation of each rollout's `job` [rollout, 1]."""
        operation = self.following.gather(1, job)
        machine, duration = self.machines[operation], self.durations[operation]
        end = self._starts().gather(1, job) + duration
        self.following.scatter_(1, job, operation + 1)
        self.ready.scatter_(1, job, end)
        self.free.scatter_(1, machine, end)
        self.left.scatter_add_(1, machine, -duration)
        after = (self.left + self.rest).gather(1, machine).maximum(self.tails[operation])
        self.bound = self.bound.maximum(end + after)

    def _starts(self) -> Tensor:
        starts = self.ready.maximum(self.free.gather(1, self.machines[self.following]))
        return starts.where(self.following < self.stops, torch.inf)

    def _work(self, hops: int) -> list[Tensor]:
        """[rollout, machine]: the work that is `hops` operations away, and its duration * tail."""
        operations = self.following + hops
        work = self.durations[operations] * (operations < self.stops)
        zeros, on = torch.zeros_like(self.free), self.machines[operations]
        return [zeros.scatter_add(1, on, each) for each in (work, work * self.tails[operations])]


def roll_out_torch(
    network: LightNetwork,
    part: Part,
    embeddings: Tensor,
    drawing: Drawing,
    seeds: np.ndarray,
    rolled: Rollouts,
    deadline: float,
) -> Backward:
    """As `roll_out_fused`, on the device of the `embeddings`, and with the makespan as the cost."""
    device, steps = embeddings.device, len(embeddings)
    schedules, table = Schedules(part, len(seeds), device), torch.tensor(drawing.table).to(device)
    orders, chances = [], []
    for draws in uniform(torch.tensor(seeds.view(np.int64), device=device)[None], steps):
        if time.perf_counter() > deadline:
            return lambda _: None
        jobs, valid = schedules.candidates()
        operations = schedules.following.gather(1, jobs) * valid
        scores = network.score(embeddings[operations], schedules.features(jobs, valid))
        scores = scores.where(valid, -torch.inf)
        drawn = (scores - scores.amax(1, True)).detach() * float(drawing.alpha)
        drawn = drawn.where(valid, -torch.inf)
        if len(table):
            ranks, boosts = table[operations].unbind(2)
            favoured = ranks.where(valid, torch.inf).argmin(1, True)
            drawn = drawn.scatter_add(1, favoured, boosts.gather(1, favoured).clamp(max=1e30))
        passed = (drawn.softmax(1).cumsum(1) <= draws.T).sum(1, True)
        choice = passed.minimum(valid.sum(1, True) - 1)
        orders.append(operations.gather(1, choice))
        chances.append(scores.log_softmax(1).gather(1, choice))
        schedules.dispatch(jobs.gather(1, choice))
    logs = torch.cat(chances, 1)
    for array, tensor in zip(
        rolled, (torch.cat(orders, 1), schedules.bound[:, 0], logs.exp()), strict=True
    ):
        array[:] = tensor.detach().cpu().numpy()
    return lambda weights: logs.sum(1).backward(torch.tensor(weights).to(logs))
