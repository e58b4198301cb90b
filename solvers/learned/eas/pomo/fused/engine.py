"""Routing rollouts and their gradient from the compiled kernels, a lane to a CPU core."""

import time
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from ...sampling.gradients import pass_back
from ...sampling.sampler import Adaptation, LossWeights, Plan, Rollouts
from ...sampling.threads import run_parts
from ..batch import RoutingBatch
from ..decoder import Decoder
from ..kernels.arrays import (
    OVERFLOWED,
    AttentionScores,
    CacheArrays,
    DecoderArrays,
    PlanArrays,
    RowRequest,
)
from ..kernels.attention import fill_scores, scores_backward
from ..kernels.gradient import add_gradient
from ..kernels.rollout import roll_out_tile
from .slots import arrange, arrange_layers, slots_for
from .state_cache import CACHE_BYTES, StateCache
from .workspace import Sizes, TapeSizes, Workspace, workspaces

# One unit in the last place of a probability near 1. Autograd's own terms are no more exact.
ROUNDING = 2.0**-23
# Only what is written takes memory. Training everything needs its memory for the encoder.
_TAPE_BYTES, _FULL_GRADIENT_SHARE = 2**31, 4
# All lanes' attention scores are kept for a whole search if they fit in this.
_KEPT_SCORES_BYTES = 2**26
# Attention weights are tabulated by load up to this capacity; past it the table leaves the cache.
_MOST_LOADS = 256
_NOTHING = RowRequest(keys=False, attention=False, first_layer=0, first_saved=0, saved=0)
_NO_TABLE = np.zeros((0, 0, 0), np.float32)


class FusedEngine:
    """Rollouts on a batch. Neither `threads` nor `cache_bytes` changes a result.

    A thread's tape takes at most `tape_bytes`, and drops terms below `cutoff`. With `bfloat16`,
    the factors of EAS-Lay's products are rounded.
    """

    def __init__(
        self,
        batch: RoutingBatch,
        cutoff: float = 0.0,
        threads: int = 1,
        bfloat16: bool = False,
        tape_bytes: int = _TAPE_BYTES,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        self.batch, self.cutoff = batch, max(cutoff, ROUNDING)
        self.threads, self.bfloat16, self.tape_bytes = threads, bfloat16, tape_bytes
        nodes = batch.demands.shape[1]
        self._demands = np.pad(batch.demands, ((0, 0), (0, -nodes % 16)))
        self._cache = StateCache(nodes, cache_bytes)
        self._arranged: dict[str, tuple[Tensor, Tensor]] = {}
        # Sampling and EAS-Tab give the very same decoder in every iteration.
        self._last: tuple[Decoder, Decoder, DecoderArrays] | None = None
        self._scores: dict[int, AttentionScores] = {}
        # How often the last plan needed the attention computed, in each lane.
        self.glimpses = np.zeros(0, np.int64)

    def rollout(
        self,
        decoder: Decoder,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None,
        deadline: float,
    ) -> Rollouts:
        """`Sampler.rollout`, for a decoder that the adaptation is already part of."""
        if self._last is None or self._last[0] is not decoder:
            arranged = self._in_slot_order(decoder)
            arrays = DecoderArrays(*(tensor.detach().numpy() for tensor in arranged))
            self._last = decoder, arranged, arrays
        _, arranged, network = self._last
        wanted = _NOTHING if loss_weights is None else _wanted(decoder)
        wanted = wanted._replace(in_bfloat16=self._rounds(adaptation))
        lanes, sizes = len(decoder.keys), self._sizes(network)
        tape_bytes = self.tape_bytes // (_FULL_GRADIENT_SHARE if wanted.attention else 1)
        tape = TapeSizes(wanted.saved, self.cutoff, tape_bytes)
        spaces = workspaces(sizes, tape, min(self.threads, lanes))
        rolled = Rollouts.pending(plan)
        plan_arrays = self._plan_arrays(decoder, adaptation, plan, rolled)
        cache = self._cache.arrays(network, adaptation, plan, taped=wanted.saved > 0)
        gradients, gradient = (
            ([], network) if loss_weights is None else _zero_gradient(arranged, network, wanted)
        )
        keeps_scores = (
            adaptation.policy is None
            and not plan.greedy
            and lanes * sum(table.nbytes for table in spaces[0].scores) <= _KEPT_SCORES_BYTES
        )
        self.glimpses = np.zeros(lanes, np.int64)

        def run_lane(lane: int, thread: int) -> bool:
            instance, space = lane * len(self.batch.points) // lanes, spaces[thread]
            scores = self._scores.get(lane) if adaptation.policy is None else None
            if scores is None:
                scores = sizes.scores() if keeps_scores else space.scores
                capacity = int(self.batch.capacities[instance]) * self.batch.has_depot
                fill_scores(scores, network, lane, capacity)
                if keeps_scores:
                    self._scores[lane] = scores
            space = space._replace(scores=scores)
            runner = _Lane(
                lane, network, plan_arrays, cache, space, wanted, deadline, self.glimpses
            )
            if not runner.rollout(range(plan.actions.shape[1])):
                return False
            if loss_weights is not None:
                weights = loss_weights(rolled.costs[lane] / self.batch.cost_units[instance])
                runner.add_gradient(gradient, weights.astype(np.float32))
            return True

        finished = run_parts(run_lane, lanes, self.threads)
        if finished and loss_weights is not None and time.perf_counter() < deadline:
            pass_back(arranged, gradients)
        return rolled

    def _rounds(self, adaptation: Adaptation) -> bool:
        return self.bfloat16 and adaptation.layer is not None

    def _sizes(self, network: DecoderArrays) -> Sizes:
        nodes, loads = network.bias.shape[1], int(self.batch.capacities.max()) + 1
        return Sizes(
            nodes,
            contexts=network.context_queries.shape[1],
            tabulated=nodes if not self.batch.has_depot else loads if loads <= _MOST_LOADS else 0,
            groups=len(network.slopes) // 8,
            width=network.keys.shape[2],
            layers=network.layers.shape[1],
        )

    def _plan_arrays(
        self, decoder: Decoder, adaptation: Adaptation, plan: Plan, rolled: Rollouts
    ) -> PlanArrays:
        return PlanArrays(
            self.batch.distances,
            self._demands,
            self.batch.capacities,
            self.batch.has_depot,
            self.batch.further,
            decoder.layers.shape[1] > (adaptation.layer is not None),
            self._rounds(adaptation),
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


def _wanted(decoder: Decoder) -> RowRequest:
    layers = decoder.layers.shape[1]
    attention, keys = decoder.values.requires_grad, decoder.keys.requires_grad
    # Unless everything is trained, only the last layer can be: the one that EAS-Lay adds.
    first_layer = 0 if attention else layers - decoder.layers.requires_grad
    saved = 2 * (layers - first_layer) + keys
    return RowRequest(keys, attention, first_layer, 2 * first_layer, saved)


def _zero_gradient(
    arranged: Decoder, network: DecoderArrays, wanted: RowRequest
) -> tuple[list[Tensor | None], DecoderArrays]:
    """Zeros for each tensor that requires a gradient, and the same memory for the kernels."""
    # With attention, the kernel writes to the skips whether or not the policy has them.
    skips = ("last_skips", "context_skips") if wanted.attention else ()
    gradients = [
        torch.zeros_like(tensor) if tensor.requires_grad or name in skips else None
        for name, tensor in arranged._asdict().items()
    ]
    arrays = (a if g is None else g.numpy() for a, g in zip(network, gradients, strict=True))
    return gradients, DecoderArrays(*arrays)


class _Lane(NamedTuple):
    """One lane's share of a plan, with the workspace of the thread that runs it."""

    lane: int
    network: DecoderArrays
    plan: PlanArrays
    cache: CacheArrays
    space: Workspace
    wanted: RowRequest
    deadline: float
    glimpses: np.ndarray

    def rollout(self, rollouts: range) -> bool:
        """Play onto an empty tape, and say whether there was time. The first tile always has it."""
        scores, _, tile, tape = self.space
        tape.used[:] = 0
        size = len(tile.hashes)
        arrays = self.network, scores, self.plan, tile, self.cache, tape, self.wanted
        for first in rollouts[::size]:
            if (self.lane or first) and time.perf_counter() > self.deadline:
                return False
            count = min(size, rollouts.stop - first)
            self.glimpses[self.lane] += roll_out_tile(*arrays, self.lane, first, count)
        return True

    def add_gradient(self, gradient: DecoderArrays, weights: np.ndarray) -> None:
        """Add that of the rollouts just played, each with its weight."""
        scores, d_scores, tile, tape = self.space
        arrays = gradient, d_scores, self.network, scores, tile, tape, self.wanted
        # What did not fit the tape is replayed in parts, which shrink until they do.
        done, part, taped = 0, len(weights), True
        while done < len(weights) and taped:
            if tape.used[OVERFLOWED]:
                part = max(1, part // 2)
            else:
                add_gradient(*arrays, self.lane, weights)
                done += part
            taped = self.rollout(range(done, min(done + part, len(weights))))
        if self.wanted.attention:
            scores_backward(gradient, d_scores, self.network, self.lane)
