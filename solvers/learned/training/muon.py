"""Muon (Jordan et al., 2024) at a speed that suits any CPU."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor


class Muon(torch.optim.Muon):
    """torch's Muon with Adam's step size, orthogonalising in float32.

    torch uses bfloat16, which a CPU without such instructions multiplies so slowly that it takes
    longer than the gradient of a small batch. The saved state is torch's own.
    """

    def __init__(self, matrices: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(matrices, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw")

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Move each matrix against its orthogonalised Nesterov momentum."""
        for group in self.param_groups:
            rate, momentum = group["lr"], group["momentum"]
            for matrix in group["params"]:
                if matrix.grad is None:
                    continue
                state = self.state[matrix]
                average = state.setdefault("momentum_buffer", torch.zeros_like(matrix))
                average.lerp_(matrix.grad, 1 - momentum)
                direction = _orthogonalised(
                    matrix.grad.lerp(average, momentum),
                    group["ns_coefficients"],
                    group["ns_steps"],
                    group["eps"],
                )
                matrix.mul_(1 - rate * group["weight_decay"])
                matrix.sub_(direction, alpha=rate * 0.2 * math.sqrt(max(matrix.shape)))


def _orthogonalised(
    matrix: Tensor, coefficients: tuple[float, float, float], steps: int, least_norm: float
) -> Tensor:
    """The matrix with its singular values near 1, by Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T, coefficients, steps, least_norm).T
    linear, cubic, quintic = coefficients
    wide = matrix / matrix.norm().clamp(min=least_norm)
    for _ in range(steps):
        gram = wide @ wide.T
        wide = wide.addmm(gram.addmm(gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return wide
