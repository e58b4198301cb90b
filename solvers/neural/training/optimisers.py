"""The optimisers and the schedule of the learning rate."""

import torch

from ..methods import WEIGHT_DECAY

_WARM_UP_STEPS = 20
_DECAY_SHARE = 0.7


def make_optimisers(policy: torch.nn.Module, name: str) -> list[torch.optim.Optimizer]:
    parameters = list(policy.parameters())
    if name == "adam":
        return [torch.optim.Adam(parameters, weight_decay=WEIGHT_DECAY)]
    # Muon is for the hidden matrices; inputs, biases and norms stay with Adam.
    matrices = [p for p in parameters if p.ndim == 2 and min(p.shape) >= 32]
    others = [p for p in parameters if not any(p is matrix for matrix in matrices)]
    adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
    if not matrices:
        return [adam]
    return [adam, torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw")]


def rate_factor(step: int, progress: float) -> float:
    """A short warm-up, a plateau, then a straight line to zero."""
    return min(1.0, (step + 1) / _WARM_UP_STEPS, (1 - progress) / _DECAY_SHARE)
