import math

import pytest
import torch

from easbench.solvers.learned.improvement.losses import FIRST_PICKS, divergence, two_pick_divergence
from easbench.solvers.learned.improvement.tensors import FORBIDDEN, rows_at


def test_the_divergence_counts_both_directions_and_no_row_without_a_move():
    teacher = torch.tensor([[0, math.log(3), FORBIDDEN], [FORBIDDEN] * 3])
    logits = torch.tensor([[0, 0, FORBIDDEN], [1, 2, 3]])
    forwards = math.log(1 / 2) / 4 + 3 * math.log(3 / 2) / 4
    backwards = math.log(2) / 2 + math.log(2 / 3) / 2
    assert divergence(logits, teacher).item() == pytest.approx((forwards + backwards / 2) / 2)


def test_two_picks_have_no_divergence_only_if_both_follow_the_teacher():
    torch.manual_seed(0)
    teacher, draws = 3 * torch.randn(2, 5, 5), torch.rand(2, FIRST_PICKS, dtype=torch.float64)

    def loss(first, second):
        return two_pick_divergence(first, lambda picks: rows_at(second, picks), teacher, draws)

    marginal = teacher.exp().sum(2).log()
    assert loss(marginal, teacher) == pytest.approx(0, abs=1e-5)
    assert min(loss(teacher.mean(2), teacher), loss(marginal, teacher.mT)) > 0.1
