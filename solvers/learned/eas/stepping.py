"""The torch engines' common part: choose moves step by step, then teacher-force for gradients."""

import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from ...kernels.random import fill_uniform
from .rollouts import FREE, Adaptation, LossWeights, Plan, Rollouts


class Walk(Protocol):
    """All rollouts of a plan, under construction together."""

    def logits(self) -> Tensor:
        """[lane, rollout, node] for the next move; minus infinity where it is not allowed."""

    def advance(self, moves: Tensor) -> None: ...

    def finished(self) -> Tensor:
        """bool [lane, rollout]."""

    def costs(self, actions: np.ndarray) -> np.ndarray:
        """The objective [lane, rollout] of the finished rollouts."""


def roll_out_in_steps(
    start: Callable[[], Walk],
    adaptation: Adaptation,
    plan: Plan,
    loss_weights: LossWeights | None,
    cost_units: np.ndarray,
    device: torch.device,
    deadline: float,
) -> Rollouts:
    """Two passes, so that memory holds the graph of one step and not of a whole rollout."""
    with torch.no_grad():
        rolled = _choose_moves(start(), adaptation, plan, device, deadline)
    if loss_weights is None or not np.isfinite(rolled.costs).all():
        return rolled
    units = cost_units.repeat(len(rolled.costs) // len(cost_units))[:, None]
    weights = torch.from_numpy(loss_weights(rolled.costs / units)).float().to(device)
    actions = torch.from_numpy(rolled.actions).long().to(device)
    walk = start()
    for step in range(int((rolled.actions != FREE).sum(2).max())):
        if time.perf_counter() > deadline:
            break
        moves = actions[:, :, step].clamp(min=0)
        if step >= plan.forced_moves:
            chosen = walk.logits().log_softmax(2).gather(2, moves[..., None])[..., 0]
            (weights * chosen).sum().backward()
        walk.advance(moves)
    return rolled


def _choose_moves(
    walk: Walk, adaptation: Adaptation, plan: Plan, device: torch.device, deadline: float
) -> Rollouts:
    actions = torch.tensor(plan.actions, dtype=torch.long, device=device)
    probabilities = torch.ones(actions.shape, device=device)
    dropped = torch.zeros(actions.shape[:2], dtype=torch.bool, device=device)
    table = None if adaptation.table is None else torch.from_numpy(adaptation.table).to(device)
    draws = np.empty(plan.seeds.shape, np.float32)
    for step in range(actions.shape[2]):
        finished = walk.finished()
        if finished.all():
            break
        if time.perf_counter() > deadline:
            return Rollouts.pending(plan)
        moves = actions[:, :, step]
        if step >= plan.forced_moves:
            model = logits = walk.logits().log_softmax(2)
            if table is not None and step > 0:
                logits = with_table(model, table, actions[:, :, step - 1], adaptation.alpha)
            if plan.ranks is not None and step == plan.forced_moves:
                choice, dropped = ranked_move(logits, torch.from_numpy(plan.ranks).to(device))
            elif plan.greedy:
                choice = logits.argmax(2)
            else:
                fill_uniform(draws, plan.seeds, step)
                choice = sampled_move(logits, torch.from_numpy(draws).to(device))
            moves = torch.where(moves == FREE, choice, moves)
            probabilities[:, :, step] = model.gather(2, moves[..., None])[..., 0].exp()
            actions[:, :, step] = moves.masked_fill(finished, FREE)
        walk.advance(moves.clamp(min=0))
    chosen = actions.int().cpu().numpy()
    costs = np.where(dropped.cpu().numpy(), np.inf, walk.costs(chosen))
    return Rollouts(chosen, costs, probabilities.cpu().numpy())


def with_table(log_probabilities: Tensor, table: Tensor, last: Tensor, alpha: float) -> Tensor:
    """The logarithm of EAS-Tab's q^alpha * Q."""
    index = last.clamp(min=0).reshape(len(table), -1, 1).expand(-1, -1, table.shape[2])
    entries = table.gather(1, index).view_as(log_probabilities)
    blocked = log_probabilities == -math.inf
    return (alpha * log_probabilities + entries.log()).masked_fill(blocked, -math.inf)


def sampled_move(logits: Tensor, draws: Tensor) -> Tensor:
    weights = logits.softmax(2)
    running = weights.cumsum(2)
    reached = running >= (1 - draws[..., None]) * running[..., -1:]
    # A parallel sum need not be monotonic, so the move is checked to have weight.
    valid = reached & (weights > 0)
    return torch.where(valid.any(2), valid.byte().argmax(2), logits.argmax(2))


def ranked_move(logits: Tensor, ranks: Tensor) -> tuple[Tensor, Tensor]:
    """The move of each rank, and where there is none."""
    absent = ranks >= (logits > -math.inf).sum(2)
    order = logits.argsort(dim=2, descending=True, stable=True)
    return order.gather(2, ranks.long().masked_fill(absent, 0)[..., None])[..., 0], absent
