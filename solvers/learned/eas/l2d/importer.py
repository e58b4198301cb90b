"""Checkpoints of the L2D authors' code."""

from ...weights.state_dicts import Saved
from .network import L2DConfig
from .policy import L2DPolicy


def import_l2d(saved: Saved) -> L2DPolicy:
    """The network in the authors' state dict, without the critic and what cancels in a norm."""
    tensors = saved.tensors
    if any(".mlps.2." in name or ".linears.2." in name for name in tensors):
        raise ValueError("it is deeper than the paper's L2D")
    state = {
        "actor.weight": tensors["actor.linears.0.weight"],
        "actor.bias": tensors["actor.linears.0.bias"],
        "output.weight": tensors["actor.linears.1.weight"],
    }
    for layer in range(2):
        mlp = f"feature_extract.mlps.{layer}"
        norms = f"{mlp}.batch_norms.0", f"feature_extract.batch_norms.{layer}"
        for position, norm in enumerate(norms):
            stage = 2 * layer + position
            state[f"linears.{stage}.weight"] = tensors[f"{mlp}.linears.{position}.weight"]
            state[f"norms.{stage}.weight"] = tensors[f"{norm}.weight"]
            state[f"norms.{stage}.bias"] = tensors[f"{norm}.bias"]
    hidden, both = state["actor.weight"].shape
    return L2DPolicy(L2DConfig(width=both // 2, hidden=hidden)).with_state(state)
