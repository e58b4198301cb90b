"""How far a policy's moves are from the teacher's."""

from collections.abc import Callable

import torch
from torch import Tensor

from .tensors import FORBIDDEN, rows_at, sample

# In each state, the second pick is trained after this many different first picks.
FIRST_PICKS = 6
# Cross-entropy barely penalises a small probability on very bad moves, which ruins a search.
_REVERSE_WEIGHT = 0.5
# Bounds what the reverse divergence charges for one move, even one that the teacher never makes.
_LEAST_LOG_PROBABILITY = -40.0


def divergence(logits: Tensor, teacher: Tensor) -> Tensor:
    """The mean of KL(teacher ‖ policy) + KL(policy ‖ teacher) / 2, over both logits' last axis.

    A row in which the teacher has no move counts as 0.
    """
    ratios = teacher.log_softmax(-1).clamp(min=_LEAST_LOG_PROBABILITY) - logits.log_softmax(-1)
    weights = teacher.softmax(-1) - _REVERSE_WEIGHT * logits.softmax(-1)
    return ((weights * ratios).sum(-1) * (teacher.amax(-1) > FORBIDDEN / 2)).mean()


def two_pick_divergence(
    first_logits: Tensor, second_logits: Callable[[Tensor], Tensor], teacher: Tensor, draws: Tensor
) -> Tensor:
    """The divergence of a first pick [walk, first], plus that of the second given the first.

    `second_logits` maps first picks [walk, pick] to [walk, pick, second]. It gets the teacher's
    picks and the policy's own, since a search must recover from the policy's mistakes.
    `teacher` is [walk, first, second], and `draws` [walk, FIRST_PICKS] is uniform.
    """
    marginal = teacher.logsumexp(2)
    half = FIRST_PICKS // 2
    own = sample(first_logits.detach(), draws[:, half:])
    picks = torch.cat([sample(marginal, draws[:, :half]), own], 1)
    second = divergence(second_logits(picks), rows_at(teacher, picks))
    return divergence(first_logits, marginal) + second
