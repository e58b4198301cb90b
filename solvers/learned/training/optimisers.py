"""The optimisers and the schedule of the learning rate."""

import torch

from .muon import Muon

_ADAM_WEIGHT_DECAY = 1e-6
_WARM_UP_STEPS = 20
_DECAY_SHARE = 0.7


def make_optimisers(network: torch.nn.Module, name: str) -> list[torch.optim.Optimizer]:
    """The optimisers that "adam" or "muon" means, which together cover every parameter."""
    parameters = list(network.parameters())
    if name == "adam":
        return [torch.optim.Adam(parameters, weight_decay=_ADAM_WEIGHT_DECAY)]
    # Muon is for the hidden matrices; inputs, biases and norms stay with Adam.
    matrices = [p for p in parameters if p.ndim == 2 and min(p.shape) >= 32]
    others = [p for p in parameters if not any(p is matrix for matrix in matrices)]
    adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
    if not matrices:
        return [adam]
    return [adam, Muon(matrices, weight_decay=0.02)]


def rate_factor(step: int, progress: float) -> float:
    """The learning rate's factor: a short warm-up, a plateau, then a straight line to zero."""
    return min(1.0, (step + 1) / _WARM_UP_STEPS, (1 - progress) / _DECAY_SHARE)
