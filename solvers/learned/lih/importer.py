"""Checkpoints of the LIH authors' code."""

from ..weights.state_dicts import Saved, renamed
from .network import Lih, LihConfig

# Patterns that turn the authors' names of tensors into ours, applied in order.
_RENAMES = (
    (r"^init_embed", "embed"),
    (r"^embedder\.(one_attn\.)?", ""),
    (r"0\.module\.W_", "W_"),
    (r"W_(query|key)$", r"\1.weight"),
    (r"W_val$", "value.weight"),
    (r"W_out$", "combine.weight"),
    (r"1\.normalizer", "norm1"),
    (r"3\.normalizer", "norm2"),
    (r"2\.module\.0", "expand"),
    (r"2\.module\.2", "contract"),
)
# Stored, but never used by the authors' policy.
_IGNORED = (
    "init_embed_depot.",
    "embedder.current_best.",
    "embedder.rnn.",
    "embedder.one_attn.W_val",
    "embedder.one_attn.W_out",
)


def import_lih(saved: Saved) -> Lih:
    """The network in the authors' state dict, with the sizes of its tensors."""
    state = {
        # Their attention matrices have an axis for the one head, and multiply from the right.
        renamed(name, _RENAMES): tensor.squeeze(0).t() if ".W_" in name else tensor
        for name, tensor in saved.tensors.items()
        if not name.startswith(_IGNORED)
    }
    hidden, width = state["layers.0.expand.weight"].shape
    _, features = state["embed.weight"].shape
    problem = {2: "tsp", 7: "cvrp"}[features]
    layers = sum(name.endswith("expand.weight") for name in state)
    config = LihConfig(problem, width, variant=False, layers=layers, hidden=hidden)
    return Lih(config).with_state(state)
