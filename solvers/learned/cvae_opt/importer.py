"""The authors' checkpoints."""

import math

import torch

from ..weights.state_dicts import Saved
from .network import Cvae, CvaeConfig

_LINEAR_LAYERS = {
    "node_embedding": "decoder.instance_embedding.embed",
    "current_embedding": "decoder.reference_embedding.embed",
    "fc1": "decoder.pointer.fc1",
    "fc2": "decoder.pointer.fc2",
    "mean": "encoder.fc1",
    "log_variance": "encoder.fc2",
}
_GRUS = {"gru": "decoder.rnn", "encoder_gru": "encoder.gru_decoder"}
_SCORERS = {"attention": "decoder.encoder_attn", "pointer": "decoder.pointer"}


def import_cvae(saved: Saved) -> Cvae:
    """The network in one of the authors' checkpoints, with the bound of its latent vectors."""
    tensors, bound = saved.tensors, saved.scalars.get("Z_bound")
    if not isinstance(bound, int | float) or not 0 < bound < math.inf:
        raise ValueError("a CVAE-Opt checkpoint needs a Z_bound above 0 beside its parameters")
    state = {"bound": torch.tensor(float(bound))}
    for part in ("weight", "bias"):
        for ours, theirs in _LINEAR_LAYERS.items():
            state[f"{ours}.{part}"] = tensors[f"{theirs}.{part}"]
        for ours, theirs in _GRUS.items():
            for side in ("ih", "hh"):
                state[f"{ours}.{part}_{side}"] = tensors[f"{theirs}.{part}_{side}_l0"]
    for ours, theirs in _SCORERS.items():
        state[f"{ours}_w"] = tensors[f"{theirs}.W"].squeeze(0)
        state[f"{ours}_v"] = tensors[f"{theirs}.v"].squeeze(0)
    features, (latent, width) = state["node_embedding.weight"].shape[-1], state["mean.weight"].shape
    return Cvae(CvaeConfig({2: "tsp", 4: "cvrp"}[features], width, latent)).with_state(state)
