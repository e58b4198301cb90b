"""Routing rollouts and their gradient from the compiled kernels, on one CPU core."""

import threading
import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from ..gradients import pass_back
from ..rollouts import Adaptation, LossWeights, Plan, Rollouts
from .batch import RoutingBatch
from .decoder import Decoder
from .kernels.arrays import (
    OVERFLOWED,
    AttentionScores,
    DecoderArrays,
    PlanArrays,
    Tape,
    Tile,
    Wanted,
)
from .kernels.attention import fill_scores, scores_backward
from .kernels.gradient import add_gradient
from .kernels.rollout import roll_out_tile
from .slots import arrange, arrange_layers, slots_for

# One unit in the last place of a probability near 1. Autograd's own terms are no more exact.
ROUNDING = 2.0**-23
# Pairs of step and node in a tile: some hundredths of a second between looks at the clock.
_TILE_WORK = 2**24
# Only what is written takes memory. Training everything needs its memory for the encoder.
_TAPE_BYTES, _FULL_GRADIENT_SHARE = 2**31, 4
# Attention weights are tabulated by load up to this capacity; past it the table leaves the cache.
_MOST_LOADS = 256
_NOTHING = Wanted(keys=False, attention=False, first_layer=0, first_saved=0, saved=0)
_NO_TAPE = Tape.allocate(0, 0, 0, 0, 0.0)
_NO_TABLE = np.zeros((0, 0, 0), np.float32)


class _Workspace(NamedTuple):
    scores: AttentionScores
    d_scores: AttentionScores
    tile: Tile
    tape: Tape


# Both are kept between searches, since touching fresh memory costs as much as a short one.
@lru_cache(maxsize=1)
def _buffers(sizes: tuple[int, ...], thread: int) -> tuple[AttentionScores, AttentionScores, Tile]:
    nodes, contexts, tabulated, groups, width, layers = sizes
    return (
        AttentionScores.allocate(nodes, contexts, tabulated, groups),
        AttentionScores.allocate(nodes, contexts, 0, groups),
        Tile.allocate(min(128, max(1, _TILE_WORK // nodes**2)), nodes, width, layers),
    )


@lru_cache(maxsize=1)
def _tape(nodes: int, width: int, saved: int, cutoff: float, limit: int, thread: int) -> Tape:
    """Room for the paper's rollouts if `limit` bytes allow it, and always for one."""
    steps = 2 * nodes * max(nodes, 256)
    entries = max(2 * nodes, min(steps, limit // 3 // (4 * saved * width + 32)))
    pool = max(4 * nodes * (nodes + 32), min(steps * (nodes + 32), limit // 12))
    return Tape.allocate(entries, pool, saved, width, cutoff)


class FusedEngine:
    """Rollouts on a batch. The tape takes at most `tape_bytes`, and drops terms below `cutoff`."""

    def __init__(
        self, batch: RoutingBatch, cutoff: float = 0.0, tape_bytes: int = _TAPE_BYTES
    ) -> None:
        self.batch, self.cutoff, self.tape_bytes = batch, max(cutoff, ROUNDING), tape_bytes
        self._arranged: dict[str, tuple[Tensor, Tensor]] = {}

    def rollout(
        self,
        decoder: Decoder,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None,
        deadline: float,
    ) -> Rollouts:
        """`Sampler.rollout`, for a decoder that the adaptation is already part of."""
        arranged = self._in_slot_order(decoder)
        network = DecoderArrays(*(tensor.detach().numpy() for tensor in arranged))
        wanted = _NOTHING if loss_weights is None else _wanted(decoder)
        lanes, work = len(decoder.keys), self._workspace(network, wanted)
        rolled = Rollouts.pending(plan)
        runner = _LaneRunner(
            network, self._plan_arrays(decoder, adaptation, plan, rolled), work, deadline
        )

        gradients = [torch.zeros_like(t) if t.requires_grad else None for t in arranged]
        gradient = DecoderArrays(
            *(a if g is None else g.numpy() for a, g in zip(network, gradients, strict=True))
        )
        if wanted.attention:
            # The kernel writes these whether or not the policy has them.
            gradient = gradient._replace(
                **{
                    name: torch.zeros_like(getattr(arranged, name)).numpy()
                    for name in ("last_skips", "context_skips")
                    if not getattr(arranged, name).requires_grad
                }
            )
        for lane in range(lanes):
            instance = lane * len(self.batch.points) // lanes
            capacity = int(self.batch.capacities[instance]) * self.batch.has_depot
            fill_scores(work.scores, network, lane, capacity)
            if not runner.rollout(lane, range(plan.actions.shape[1]), wanted):
                return rolled
            if loss_weights is not None:
                unit = self.batch.cost_units[instance]
                weights = loss_weights(rolled.costs[lane] / unit).astype(np.float32)
                runner.add_gradient(gradient, lane, wanted, weights)
        if loss_weights is not None and time.perf_counter() < deadline:
            pass_back(arranged, gradients)
        return rolled

    def _workspace(self, network: DecoderArrays, wanted: Wanted) -> _Workspace:
        nodes, width, thread = network.bias.shape[1], network.keys.shape[2], threading.get_ident()
        contexts, groups = network.context_queries.shape[1], len(network.slopes) // 8
        loads = int(self.batch.capacities.max()) + 1
        tabulated = nodes if not self.batch.has_depot else loads if loads <= _MOST_LOADS else 0
        sizes = nodes, contexts, tabulated, groups, width, network.layers.shape[1]
        limit = self.tape_bytes // (_FULL_GRADIENT_SHARE if wanted.attention else 1)
        tape = (
            _tape(nodes, width, wanted.saved, self.cutoff, limit, thread)
            if wanted.saved
            else _NO_TAPE
        )
        return _Workspace(*_buffers(sizes, thread), tape)

    def _plan_arrays(
        self, decoder: Decoder, adaptation: Adaptation, plan: Plan, rolled: Rollouts
    ) -> PlanArrays:
        return PlanArrays(
            self.batch.distances,
            self.batch.demands,
            self.batch.capacities,
            self.batch.has_depot,
            decoder.layers.shape[1] > (adaptation.layer is not None),
            *rolled,
            seeds=plan.seeds,
            ranks=np.zeros(plan.seeds.shape, np.int32) if plan.ranks is None else plan.ranks,
            forced_moves=plan.forced_moves,
            greedy=plan.greedy,
            table=_NO_TABLE if adaptation.table is None else adaptation.table,
            alpha=float(adaptation.alpha),
        )

    def _in_slot_order(self, decoder: Decoder) -> Decoder:
        slots = slots_for(decoder.keys.shape[2], len(decoder.slopes))

        def convert(name: str, tensor: Tensor) -> Tensor:
            match name:
                case "last_queries" | "context_queries" | "glimpse_keys":
                    return arrange(tensor, slots.queries)
                case "slopes":
                    return arrange(tensor, slots.heads)
                case "values" | "keys":
                    return F.pad(arrange(tensor, slots.values), (0, 0, 0, 4))
                case "last_skips" | "context_skips":
                    return arrange(tensor, slots.values)
                case "layers":
                    return arrange_layers(tensor, slots.values)
                case "bias":
                    return F.pad(tensor, (0, 1))
            return tensor

        for name, tensor in decoder._asdict().items():
            # Frozen tensors are the very same objects in every iteration.
            known = name in self._arranged and self._arranged[name][0] is tensor
            if not known or tensor.requires_grad:
                self._arranged[name] = tensor, convert(name, tensor).contiguous()
        return Decoder(*(self._arranged[name][1] for name in Decoder._fields))


def _wanted(decoder: Decoder) -> Wanted:
    layers = decoder.layers.shape[1]
    attention, keys = decoder.values.requires_grad, decoder.keys.requires_grad
    # Unless everything is trained, only the last layer can be: the one that EAS-Lay adds.
    first_layer = 0 if attention else layers - decoder.layers.requires_grad
    saved = 2 * (layers - first_layer) + keys
    return Wanted(keys, attention, first_layer, 2 * first_layer, saved)


class _LaneRunner:
    def __init__(
        self, network: DecoderArrays, plan_arrays: PlanArrays, work: _Workspace, deadline: float
    ) -> None:
        self.network, self.plan_arrays, self.work, self.deadline = (
            network,
            plan_arrays,
            work,
            deadline,
        )

    def rollout(self, lane: int, rollouts: range, wanted: Wanted) -> bool:
        """Play onto an empty tape, and say whether there was time. The first tile always has it."""
        scores, _, tile, tape = self.work
        tape.used[:] = 0
        size = len(tile.positions)
        for first in rollouts[::size]:
            if (lane or first) and time.perf_counter() > self.deadline:
                return False
            count = min(size, rollouts.stop - first)
            roll_out_tile(
                self.network, scores, self.plan_arrays, tile, tape, wanted, lane, first, count
            )
        return True

    def add_gradient(
        self, gradient: DecoderArrays, lane: int, wanted: Wanted, weights: np.ndarray
    ) -> None:
        scores, d_scores, tile, tape = self.work
        # What did not fit the tape is replayed in parts, which shrink until they do.
        done, part, taped = 0, len(weights), True
        while done < len(weights) and taped:
            if tape.used[OVERFLOWED]:
                part = max(1, part // 2)
            else:
                add_gradient(
                    gradient, d_scores, self.network, scores, tile, tape, wanted, lane, weights
                )
                done += part
            taped = self.rollout(lane, range(done, min(done + part, len(weights))), wanted)
        if wanted.attention:
            scores_backward(gradient, d_scores, self.network, lane)
