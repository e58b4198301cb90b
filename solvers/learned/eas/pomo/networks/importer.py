"""Checkpoints of the POMO authors' code, in its original and its newer layout."""

import torch
from torch import Tensor

from ....weights.state_dicts import renamed
from .network import Pomo, PomoConfig

# Their names to ours, applied in order.
_RENAMES = (
    (r"^encoder\.embedding_depot", "embed_depot"),
    (r"^encoder\.embedding(_node)?", "embed"),
    (r"^(encoder|decoder|node_prob_calculator)\.", ""),
    (r"(addAndNormalization|add_n_normalization_)(\d)\.norm(_by_EMB)?", r"norm\2"),
    (r"(feedForward|feed_forward)\.W1", "expand"),
    (r"(feedForward|feed_forward)\.W2", "contract"),
    (r"multi_head_combine", "combine"),
    (r"^Wq_first", "query_context"),
    (r"^Wq_(last|graph)", r"query_\1"),
    (r"^Wk", "key"),
    (r"^Wv", "value"),
)
# AMDKD's projections for distillation, unused when solving.
_IGNORED = ("W_hidden", "W_embed")


def is_pomo(tensors: dict[str, Tensor]) -> bool:
    """Whether a state dict has the names of the POMO authors' code."""
    return "encoder.layers.0.Wq.weight" in tensors


def import_pomo(tensors: dict[str, Tensor]) -> Pomo:
    """The network in the authors' state dict.

    Sizes come from the tensors. The number of heads is not stored; both layouts use 8.
    """
    state = {
        renamed(name, _RENAMES): t for name, t in tensors.items() if not name.startswith(_IGNORED)
    }
    hidden, width = state["layers.0.expand.weight"].shape
    layers = sum(name.endswith("expand.weight") for name in state)
    for layer in range(layers):
        parts = [state.pop(f"layers.{layer}.W{part}.weight") for part in "qkv"]
        state[f"layers.{layer}.qkv.weight"] = torch.cat(parts)
    has_depot = "embed_depot.weight" in state
    if has_depot:
        # One matrix takes [mean,] last node and load.
        *of_nodes, of_load = state.pop("Wq.weight", state.get("query_last.weight")).split(width, 1)  # type: ignore[union-attr]
        state["query_last.weight"], state["query_context.weight"] = of_nodes[-1], of_load
        if len(of_nodes) == 2:
            state["query_graph.weight"] = of_nodes[0]
    config = PomoConfig(
        problem="cvrp" if has_depot else "tsp",
        width=width,
        layers=layers,
        hidden=hidden,
        norm="batch" if "layers.0.norm1.running_mean" in state else "instance",
        graph_query="query_graph.weight" in state,
    )
    policy = Pomo(config)
    policy.load_state_dict(state)
    return policy
