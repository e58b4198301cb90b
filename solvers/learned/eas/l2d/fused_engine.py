"""Job-shop rollouts and their gradient from the compiled kernels, a schedule to a CPU core."""

import time
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from ....shop.arrays import Shop
from ..sampling.gradients import pass_back
from ..sampling.sampler import Adaptation, LossWeights, Plan, Rollouts
from ..sampling.threads import run_parts
from .kernels.arrays import EMBEDDINGS, FEATURES, LAYER, NO_GRADIENT, POLICY, L2DArrays, StepArrays
from .kernels.rollout import ScheduleArrays, roll_out_schedule
from .kernels.shop import Schedules
from .network import L2D

_NO_TABLE = np.zeros((0, 0), np.float32)


def roll_out_fused(
    policy: L2D,
    shops: Sequence[Shop],
    adaptation: Adaptation,
    plan: Plan,
    loss_weights: LossWeights | None,
    deadline: float,
    threads: int,
) -> Rollouts:
    """Each rollout gathers its own gradient as it goes, so no step has to be kept."""
    network, tensors = _network(policy, adaptation)
    wanted = [target for target, tensor in tensors.items() if tensor.requires_grad]
    target = wanted[0] if wanted and loss_weights is not None else NO_GRADIENT
    lanes, rollouts, operations = plan.shape
    trained = tensors.get(target, torch.zeros(1, 0))
    gradient = np.zeros((len(trained), trained[0].numel()), np.float32)
    _, hidden, width = network.actor_transposed.shape
    jobs = max(len(shop.job_offsets) for shop in shops)
    work = [StepArrays.allocate(operations, jobs, width, hidden) for _ in range(threads)]
    rolled, tables = Rollouts.pending(plan), adaptation.table

    def run_rollout(
        lane: int, states: list[Schedules], gradients: np.ndarray, index: int, thread: int
    ) -> bool:
        if (lane or index) and time.perf_counter() > deadline:
            return False
        rollout = ScheduleArrays(
            rolled.actions[lane, index],
            rolled.probabilities[lane, index],
            plan.seeds[lane, index],
            plan.greedy,
            _NO_TABLE if tables is None else tables[lane],
            float(adaptation.alpha),
            target,
            gradients[index],
        )
        rolled.costs[lane, index] = roll_out_schedule(
            network, shops[lane], states[thread], work[thread], lane, rollout
        )
        return True

    for lane, shop in enumerate(shops):
        states = [Schedules.allocate(shop, 1) for _ in range(threads)]
        of_rollouts = np.zeros((rollouts, gradient.shape[1]), np.float32)
        if not run_parts(partial(run_rollout, lane, states, of_rollouts), rollouts, threads):
            return rolled
        if loss_weights is not None:
            weights = loss_weights(rolled.costs[lane] / shop.mean_duration).astype(np.float32)
            gradient[lane * len(trained) // lanes] += np.einsum("r,rp->p", weights, of_rollouts)
    pass_back([trained], [torch.from_numpy(gradient).view_as(trained)])
    return rolled


def _network(policy: L2D, adaptation: Adaptation) -> tuple[L2DArrays, dict[int, Tensor]]:
    """The padded arrays, and by target the tensors [lane or 1, ...] that a gradient can go to."""
    width, hidden = (-(-size // 32) * 32 for size in (policy.config.width, policy.config.hidden))

    def padded(matrix: Tensor, rows: int, columns: int) -> Tensor:
        return F.pad(matrix, (0, columns - matrix.shape[-1], 0, rows - matrix.shape[-2]))

    first, *others = (weight.T for weight in policy.linears.parameters())
    inner = padded(torch.stack(others), width, width)
    norms = torch.stack(list(policy.norms.parameters()))
    actor = padded(policy.actor.weight.T.unflatten(0, (2, -1)), width, hidden)
    ends = padded(torch.stack([policy.actor.bias, policy.output.weight[0]]), 2, hidden)
    parts = padded(first, FEATURES, width), inner, padded(norms, len(norms), width), actor, ends
    parameters = torch.cat([part.flatten() for part in parts])

    offsets, layers = torch.zeros(0, 0, 0), torch.zeros(0, 0, 0, 0)
    if adaptation.embeddings is not None:
        offsets = padded(adaptation.embeddings, adaptation.embeddings.shape[1], width)
    if adaptation.layer is not None:
        matrices, biases = adaptation.layer[:, :, :-1], adaptation.layer[:, :, -1:]
        layers = torch.cat([padded(matrices, width, width), padded(biases, 1, width)], dim=2)
    # Cloning also aligns them to cache lines.
    vector, inner_t, actor_t, offset_rows, layer_rows = (
        tensor.detach().clone(memory_format=torch.contiguous_format).numpy()
        for tensor in (parameters, inner.mT, actor.mT, offsets, layers)
    )
    extended = policy.config.extended_features
    network = L2DArrays(
        vector, inner_t, actor_t, offset_rows, layer_rows, policy.features, extended
    )
    return network, {EMBEDDINGS: offsets, LAYER: layers, POLICY: parameters[None]}
