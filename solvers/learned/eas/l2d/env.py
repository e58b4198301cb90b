"""The job shop as the torch engine steps it: kernels/shop.py, for all schedules at once.

Shops of one batch may differ in their numbers of jobs and machines, so those axes are padded.
One more operation, `none`, stands for every missing one: it takes no time, never starts, and is
on a machine of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....shop.arrays import Shop

_NEVER = 2**61
# For each feature that only a candidate has, the least and the most that it may be.
_CANDIDATE_RANGES = (
    (1, 1),
    (-np.inf, 3),
    (-1, 2),
    (-np.inf, np.inf),
    (-2, 2),
    (-np.inf, np.inf),
    (-1.5, 1.5),
)


class ShopTensors(NamedTuple):
    """A shop for each lane, on the device. The second axis is 1, to broadcast over rollouts."""

    # int64 [lane, 1, 5, operation + 1]: its machine, duration and tail, and the next operation
    # of its job with that one's machine.
    attributes: Tensor
    jobs: Tensor  # [lane, 1, operation + 1]
    job_predecessors: Tensor  # [lane, 1, operation]
    first_bounds: Tensor  # [lane, 1, operation + 1]: its end if its job never waits
    first_candidates: Tensor  # [lane, 1, job]
    machine_work: Tensor  # [lane, 1, machine + 1]
    scales: Tensor  # float32 [lane, 1, feature, 1], from times to the extended features
    ranges: Tensor  # float32 [2, 7, 1]
    # The most operations on one machine.
    slots: int

    @classmethod
    def of(cls, shops: Sequence[Shop], device: torch.device) -> "ShopTensors":
        """The tensors of these shops, which have equally many operations."""
        jobs = max(len(shop.job_offsets) - 1 for shop in shops)
        machines = max(int(shop.machines.max()) + 1 for shop in shops)
        by_shop = zip(*(_shop_arrays(shop, jobs, machines) for shop in shops), strict=True)
        arrays = [np.stack(parts)[:, None] for parts in by_shop]
        arrays.append(np.array(_CANDIDATE_RANGES, np.float32).T[..., None])
        slots = max(int(np.bincount(shop.machines).max()) for shop in shops)
        return cls._make([*(torch.from_numpy(array).to(device) for array in arrays), slots])


def _shop_arrays(shop: Shop, jobs: int, machines: int) -> tuple[np.ndarray, ...]:
    """One lane of `ShopTensors`, up to `scales`, padded to these numbers of jobs and machines."""
    none, firsts, lasts = len(shop.jobs), shop.job_offsets[:-1], shop.job_offsets[1:] - 1
    predecessors, successors = np.arange(-1, none - 1), np.arange(1, none + 2)
    predecessors[firsts] = successors[lasts] = successors[none] = none
    on_machine = np.append(shop.machines, machines)
    durations, tails = np.append(shop.durations, 0), np.append(shop.tails, 0)
    job_work = (shop.durations + shop.tails)[firsts]
    machine_work = np.zeros(machines + 1, np.int64)
    np.add.at(machine_work, shop.machines, shop.durations)

    per_operation = 1 / shop.mean_duration
    per_job = per_operation * len(firsts) / none
    per_machine = per_operation * (shop.machines.max() + 1) / none
    of_all = per_job, 1, per_operation / 2, 2 * per_job, 2 * per_machine
    of_candidates = 1, per_operation, per_operation, 2 * per_job, per_operation, 2 * per_machine
    return (
        np.stack([on_machine, durations, tails, successors, on_machine[successors]]),
        np.append(shop.jobs, jobs),
        predecessors,
        np.append(job_work[shop.jobs] - shop.tails, 0),
        np.pad(firsts, (0, jobs - len(firsts)), constant_values=none),
        machine_work,
        np.array([*of_all, *of_candidates, per_operation / 2], np.float32)[:, None],
    )


class Candidates(NamedTuple):
    """Each job's next operation as it would be dispatched now. All are [lane, rollout, job]."""

    machines: Tensor
    durations: Tensor
    tails: Tensor
    successors: Tensor
    next_machines: Tensor
    # The slot of its machine's sequence that it would come after.
    slots: Tensor
    starts: Tensor
    ends: Tensor


class ShopEnv:
    """An `Env` of partial schedules. A move dispatches an operation into its earliest gap."""

    candidates: Candidates
    changed_in_place = (
        *("bounds", "starts", "sequences"),
        *("machine_predecessors", "machine_work", "machine_ends"),
    )

    def __init__(self, shops: ShopTensors, rollouts: int) -> None:
        def each(tensor: Tensor) -> Tensor:
            return tensor.expand(-1, rollouts, *tensor.shape[2:])

        self.shops = shops
        self.none = self.fewest_steps = none = shops.job_predecessors.shape[2]
        self.attributes = each(shops.attributes)
        # [lane, rollout, operation]
        self.jobs, self.job_predecessors = each(shops.jobs[..., :-1]), each(shops.job_predecessors)
        self._numbers = torch.arange(max(none, shops.slots + 2), device=shops.jobs.device)
        self._mask_values = shops.scales.new_zeros(()), shops.scales.new_full((), -torch.inf)

        # [lane, rollout, operation + 1]. A bound is the end of a scheduled operation, and else
        # its job predecessor's bound plus its duration.
        self.bounds = each(shops.first_bounds).clone()
        self.starts = torch.full_like(self.bounds, _NEVER)
        self.waiting = torch.ones_like(self.bounds, dtype=torch.bool)
        self.machine_predecessors = torch.full_like(self.bounds, none)
        # [lane, rollout, job]
        self.next_operations = each(shops.first_candidates).clone()
        # [lane, rollout, machine + 1]. The work is what is not yet scheduled.
        self.machine_work = each(shops.machine_work).clone()
        self.machine_ends = torch.zeros_like(self.machine_work)
        # [lane, rollout, machine + 1, slot]: each machine's operations in order, with `none`
        # before the first and after the last.
        self.sequences = self.bounds.new_full((*self.machine_work.shape, shops.slots + 2), none)
        self._find_candidates()
        # Laid out as a compiled step returns them, so the first step needs no graph of its own.
        self.candidates = Candidates._make(one.contiguous() for one in self.candidates)

    def action_mask(self) -> Tensor:
        """[lane, rollout, operation]: 0 at each job's next operation, else minus infinity."""
        return torch.where(self.is_candidate, *self._mask_values)

    def step(self, moves: Tensor) -> None:
        """Dispatch the operations [lane, rollout], each the next of its job."""
        move = moves[..., None]
        job = self.jobs.gather(2, move)
        chosen = Candidates(*_pick(torch.stack(self.candidates, 2), job).unbind(2))
        delay = chosen.ends - self.bounds.gather(2, move)
        self.bounds += delay * (self.waiting & (self.shops.jobs == job))
        self.starts.scatter_(2, move, chosen.starts)
        # Not by a scatter into `waiting`, which torch 2.9's compiler runs in the wrong order.
        self.waiting = self.starts == _NEVER
        self.next_operations = self.next_operations.scatter(2, job, chosen.successors)
        self.machine_work.scatter_add_(2, chosen.machines, -chosen.durations)
        self.machine_ends.scatter_reduce_(2, chosen.machines, chosen.ends, "amax")

        slots = self._numbers[: self.sequences.shape[3]]
        machine = chosen.machines[..., None].expand(-1, -1, -1, len(slots))
        before = self.sequences.gather(2, machine)[:, :, 0]
        sequence = torch.where(slots <= chosen.slots, before, before.roll(1, 2))
        sequence.scatter_(2, chosen.slots + 1, move)
        self.sequences.scatter_(2, machine, sequence[:, :, None])
        self.machine_predecessors.scatter_(2, sequence[..., 1:], sequence[..., :-1])
        self._find_candidates()

    def done(self) -> bool:
        """Whether every operation of every rollout is scheduled."""
        return not self.is_candidate.any()

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The actions [lane, rollout, step] as they are, and the makespans."""
        return actions, self.machine_ends.amax(2).double()

    def sources(self) -> Tensor:
        """[lane, rollout, 2, operation]: its predecessors in its job and on its machine.

        An operation that is both counts once.
        """
        in_job, on_machine = self.job_predecessors, self.machine_predecessors[..., :-1]
        return torch.stack([in_job, on_machine.masked_fill(on_machine == in_job, self.none)], 2)

    def features(self, extended: bool) -> Tensor:
        """[lane, rollout, feature, operation]: the paper's two, or the twelve of our own L2D."""
        bounds, waiting = self.bounds[..., :-1], self.waiting[..., :-1]
        if not extended:
            return torch.stack([bounds * 0.001, (~waiting).float()], 2)

        scales, finished = self.shops.scales, self.next_operations == self.none
        now = self.candidates.starts.masked_fill(finished, _NEVER).amin(2, keepdim=True)
        machines, durations, tails = self.attributes[:, :, :3, :-1].unbind(2)
        work = self.machine_work.gather(2, machines)
        times = [bounds - now, (~waiting).long(), durations, tails, work]
        of_all = torch.stack(times, 2) * scales[:, :, :5]
        of_all[:, :, 0].clamp_(min=-0.5)
        of_all[:, :, 2:].mul_(waiting[:, :, None])
        of_jobs = (self._candidate_times(now) * scales[:, :, 5:]).clamp_(*self.shops.ranges)
        return torch.cat([of_all, _pick(of_jobs, self.jobs).mul_(self.is_candidate[:, :, None])], 2)

    def _candidate_times(self, now: Tensor) -> Tensor:
        """[lane, rollout, 7, job]: what dispatching rules look at, in the shop's unit of time."""
        machines, _, tails, successors, next_machines, _, starts, ends = self.candidates
        job_ends = ends + tails
        earliest_ends = torch.full_like(self.machine_ends, _NEVER)
        earliest_ends.scatter_reduce_(2, machines, ends, "amin")
        next_is_free = self.machine_ends.gather(2, next_machines) - ends
        times = (
            starts,  # Its range turns this into a constant 1.
            starts - now,
            starts - self.machine_ends.gather(2, machines),
            job_ends.amax(2, keepdim=True) - job_ends,
            starts - earliest_ends.gather(2, machines),
            self.machine_work.gather(2, next_machines),
            next_is_free * (successors != self.none),
        )
        return torch.stack(times, 2)

    def _find_candidates(self) -> None:
        """Set `candidates` and `is_candidate`. Those of finished jobs start and end at 0."""
        attributes = _pick(self.attributes, self.next_operations).unbind(2)
        machines, durations = attributes[:2]
        ready = (self.bounds.gather(2, self.next_operations) - durations)[..., None]
        # [lane, rollout, job, slot]: the gap after each operation on the candidate's machine.
        slots = self.sequences.shape[3]
        rivals = self.sequences.gather(2, machines[..., None].expand(-1, -1, -1, slots))
        opens, closes = (
            times.gather(2, rivals.flatten(2)).view_as(rivals)
            for times in (self.bounds, self.starts)
        )
        opens, closes = torch.maximum(opens[..., :-1], ready), closes[..., 1:]
        fits = (ready < closes) & (opens + durations[..., None] <= closes)
        first = fits.byte().argmax(3, keepdim=True)
        starts = opens.gather(3, first)[..., 0]
        self.candidates = Candidates._make([*attributes, first[..., 0], starts, starts + durations])
        self.is_candidate = self.next_operations.gather(2, self.jobs) == self._numbers[: self.none]


def _pick(table: Tensor, index: Tensor) -> Tensor:
    """table[lane, rollout, :, index[lane, rollout, any]]."""
    return table.gather(3, index[:, :, None].expand(-1, -1, table.shape[2], -1))
