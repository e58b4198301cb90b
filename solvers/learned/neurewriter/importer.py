"""Checkpoints of the NeuRewriter authors' code for vehicle routing."""

from ..weights.state_dicts import Saved, renamed
from .network import NeuRewriter, RewriterConfig

# Patterns that turn the authors' names of tensors into ours, applied in order.
_RENAMES = (
    (r"^input_encoder\.encoder\.(\w+)_reverse$", r"backwards.\1"),
    (r"^input_encoder\.encoder\.", "forwards."),
    (r"^value_estimator\.", "score."),
    (r"^policy\.", "query."),
    (r"^policy_embedding\.", "key."),
    (r"model\.0\.0\.0\.0\.", "0."),
    (r"model\.0\.0\.1\.", "2."),
    (r"model\.0\.1\.", "4."),
    (r"model\.1\.", "6."),
)


def import_neurewriter(saved: Saved) -> NeuRewriter:
    """The networks in the authors' state dict, with the sizes of its tensors."""
    state = {renamed(name, _RENAMES): tensor for name, tensor in saved.tensors.items()}
    _, width = state["forwards.weight_hh_l0"].shape
    key_size, hidden = state["key.6.weight"].shape
    config = RewriterConfig("cvrp", width, variant=False, hidden=hidden, key_size=key_size)
    return NeuRewriter(config).with_state(state)
