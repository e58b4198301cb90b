"""How the torch engines choose a move: as given, by rank, greedily, or by a draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from .sampler import FREE, Adaptation, Plan


class Choice(NamedTuple):
    """How one step's moves are chosen. Its tensors are [lane, rollout], or broadcast to that."""

    # Uniform in (0, 1]. With neither draws nor ranks, the likeliest move is taken.
    draws: Tensor | None
    ranks: Tensor | None
    # EAS-Tab's table and exponent, and each rollout's previous move.
    table: tuple[Tensor, float, Tensor] | None
    # A mask of the rollouts in which the policy chooses, and the given moves of the others.
    given: tuple[Tensor, Tensor] | None

    def make(self, logits: Tensor, action_mask: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """The moves, their probabilities, and a mask of the rollouts with no move of their rank.

        The probabilities are the model's, softmax(logits), even where a table has changed the draw.
        """
        probabilities, absent = logits.softmax(2), None
        if self.ranks is not None:
            moves, absent = ranked_move(logits, action_mask, self.ranks)
        elif self.draws is None:
            moves = logits.argmax(2)
        else:
            weights = probabilities
            if self.table is not None:
                log_table, alpha, last = self.table
                weights = with_table(logits, action_mask, log_table, last, alpha)
            moves = sampled_move(weights, action_mask, self.draws)
        if self.given is not None:
            moves = torch.where(self.given[0], moves, self.given[1])
        return moves, probabilities.gather(2, moves[..., None])[..., 0], absent


class MoveChooser:
    """A plan and an EAS-Tab table, with all that their steps need sent to the device at once."""

    def __init__(self, plan: Plan, adaptation: Adaptation, device: torch.device) -> None:
        self.plan, self.alpha, self.device = plan, adaptation.alpha, device
        given = self._send(plan.actions).long()
        self._given = given == FREE, given.clamp(min=0)
        self._replayed: tuple[Tensor, Tensor] | None = None
        if plan.replayed is not None:
            replayed = self._send(plan.replayed).long()[:, None]
            others = torch.arange(plan.shape[1], device=device)[:, None] > 0
            self._replayed = (replayed == FREE) | others, replayed.clamp(min=0)
        self._ranks = None if plan.ranks is None else self._send(plan.ranks)
        self._draws: Tensor | None = None
        if not plan.greedy:
            self._draws = 1 - uniform(self._send(plan.seeds.view(np.int64)), plan.shape[2])
        self._log_table = None if adaptation.table is None else self._send(adaptation.table).log()

    def forced(self, step: int) -> Tensor:
        """The moves [lane, rollout] of a step before the policy's first."""
        return self._given[1][..., step].contiguous()

    def after(self, earlier: Sequence[Tensor]) -> Choice:
        """The choice of the moves that follow the `earlier` ones."""
        step, table = len(earlier), self._log_table
        given = self._given if step < self.plan.actions.shape[2] else self._replayed
        return Choice(
            None if self._draws is None else self._draws[step],
            self._ranks if step == self.plan.forced_moves else None,
            (table, self.alpha, earlier[-1]) if table is not None and earlier else None,
            given and (given[0][..., step], given[1][..., step]),
        )

    def _send(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self.device)


def uniform(seeds: Tensor, steps: int) -> Tensor:
    """Draws [step, lane, rollout] in [0, 1): the compiled kernels' SplitMix64, of int64 seeds."""

    def signed(constant: int) -> int:
        return constant - 2**64

    def shifted(bits: Tensor, count: int) -> Tensor:
        # torch shifts the sign bit in.
        return (bits >> count).bitwise_and_(2 ** (64 - count) - 1)

    counters = torch.arange(1, steps + 1, device=seeds.device) * signed(0x9E3779B97F4A7C15)
    bits = seeds + counters[:, None, None]
    bits.bitwise_xor_(shifted(bits, 30)).mul_(signed(0xBF58476D1CE4E5B9))
    bits.bitwise_xor_(shifted(bits, 27)).mul_(signed(0x94D049BB133111EB))
    return shifted(bits, 40) * 2.0**-24


def with_table(
    logits: Tensor, action_mask: Tensor, log_table: Tensor, last: Tensor, alpha: float
) -> Tensor:
    """EAS-Tab's q^alpha * Q[last], normalised. Consecutive lanes share a table."""
    tables, _, nodes = log_table.shape
    rows = log_table.gather(1, last.view(tables, -1, 1).expand(-1, -1, nodes))
    rows = F.pad(rows.view(*last.shape, nodes), (0, logits.shape[2] - nodes))
    return torch.where(action_mask == 0, rows.add_(logits, alpha=alpha), action_mask).softmax(2)


def sampled_move(probabilities: Tensor, action_mask: Tensor, draws: Tensor) -> Tensor:
    """The first allowed move at which the summed probabilities reach the draw, in (0, 1].

    If rounding leaves them short of it, the move that comes nearest. The mask is needed since a
    GPU's parallel sum may rise at a move of probability zero.
    """
    return probabilities.cumsum(2).clamp_(max=draws[..., None]).add_(action_mask).argmax(2)


def ranked_move(logits: Tensor, action_mask: Tensor, ranks: Tensor) -> tuple[Tensor, Tensor]:
    """The move of each rank [lane, rollout], 0 being the likeliest, and a mask of absent ones."""
    # A rollout that is done has the one move that keeps it so.
    absent = ranks >= (action_mask == 0).sum(2).clamp(min=1)
    order = logits.argsort(dim=2, descending=True, stable=True)
    return order.gather(2, ranks.long().masked_fill(absent, 0)[..., None])[..., 0], absent
