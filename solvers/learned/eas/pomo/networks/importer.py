"""Checkpoints of the POMO authors' code, in its original and its newer layout."""

from dataclasses import replace

import torch

from ......datasets.problems.routing.scatter import SIDE
from ....weights.state_dicts import PUBLISHED_AS, Saved, renamed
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


def import_pomo(saved: Saved) -> Pomo:
    """The network in the authors' state dict.

    Sizes come from the tensors. The number of heads is not stored; both layouts use 8.
    """
    used = {name: t for name, t in saved.tensors.items() if not name.startswith(_IGNORED)}
    state = {renamed(name, _RENAMES): tensor for name, tensor in used.items()}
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
    if str(saved.scalars.get(PUBLISHED_AS)).startswith("pomo-xe"):
        # The paper's XE checkpoints were trained on coordinates divided by 1000.
        config = replace(config, side=SIDE)
    return Pomo(config).with_state(state)
