"""Checkpoints of the 2-Opt-DL authors' code."""

import re

from ..improvement.policy import PolicyConfig
from ..weights.state_dicts import Saved
from .network import TwoOptDl

# Our name for each of the authors' modules.
_MODULES = {
    "encoder_star": "best_encoder",
    "embedding": "graph.embed",
    "g_embedding": "graph.layers.0",
    "g_embedding1": "graph.layers.1",
    "g_embedding2": "graph.layers.2",
    "rnn0": "open_forwards",
    "rnn": "forwards",
    "rnn0_reversed": "open_backwards",
    "rnn_reversed": "backwards",
    "W_f": "of_forwards",
    "W_b": "of_backwards",
    "W_star": "of_best",
    "W_s": "of_current",
    "W_0": "of_pick",
    "W_1": "of_query",
    "W1": "key",
    "W2": "query",
    "V": "score",
    "init_dec": "no_pick",
}
# The critic, and constants.
_IGNORED = re.compile(r"^(decoder_c|W_star|W_s)\.|\.(h0|c0|mask|runner)$")


def import_two_opt_dl(saved: Saved) -> TwoOptDl:
    """The policy in the authors' state dict, with the width of its tensors."""
    state = {_renamed(name): t for name, t in saved.tensors.items() if not _IGNORED.search(name)}
    # The authors' key is a convolution of size 1.
    state["key.weight"] = state["key.weight"].squeeze(-1)
    return TwoOptDl(PolicyConfig("tsp", len(state["no_pick"]), variant=False)).with_state(state)


def _renamed(name: str) -> str:
    parts = name.removeprefix("decoder_a.").removeprefix("att.").split(".")
    return ".".join(_MODULES.get(part, part) for part in parts)
