"""The authors' checkpoints, each of which is one operator."""

from collections.abc import Sequence
from dataclasses import replace

from ..weights.state_dicts import Saved
from .network import Nlns, NlnsConfig
from .operators import Operator

_RULES = {"P": "point", "T": "tour"}
_LINEAR_LAYERS = {
    "row_embedding.0": "all_embed.embed",
    "row_embedding.2": "all_embed.embed_2",
    "origin_embedding.0": "origin_embed.embed",
    "origin_embedding.2": "origin_embed.embed_2",
    "fc1": "pointer.fc1",
    "fc2": "pointer.fc2",
}


def import_operator(saved: Saved) -> Nlns:
    """The network in one of the authors' checkpoints, with the operator that it was trained for."""
    tensors, scalars = saved.tensors, saved.scalars
    rule, degree = str(scalars.get("destroy_operation")), scalars.get("p_destruction")
    if rule not in _RULES or not isinstance(degree, int | float) or not 0 < degree <= 1:
        raise ValueError(
            "an NLNS operator needs a destroy_operation of P or T, and a p_destruction from 0 to 1"
        )
    state = {
        f"{ours}.{part}": tensors[f"{theirs}.{part}"]
        for ours, theirs in _LINEAR_LAYERS.items()
        for part in ("weight", "bias")
    }
    state["key.weight"], state["query.weight"] = tensors["pointer.encoder_attn.W"][0].chunk(2, 1)
    state["attention.v"] = tensors["pointer.encoder_attn.v"].flatten()
    state["pointer.v"] = tensors["pointer.v"].flatten()
    operator = Operator(_RULES[rule], float(degree))
    network = Nlns(NlnsConfig("cvrp", (operator,), len(state["pointer.v"]), shared=True))
    network.repairer(0).load_state_dict(state)
    return network


def join_operators(sets: Sequence[Nlns]) -> Nlns:
    """One set with the operators of all the `sets`. Raises ValueError if their networks differ."""
    if len({(one.config.width, one.config.local_geometry) for one in sets}) > 1:
        raise ValueError("its operators differ in width or architecture; keep those of one kind")
    operators = tuple(operator for one in sets for operator in one.config.operators)
    joined = Nlns(replace(sets[0].config, operators=operators, shared=False))
    repairers = [one.repairer(at) for one in sets for at in range(len(one.config.operators))]
    for at, repairer in enumerate(repairers):
        joined.repairer(at).load_state_dict(repairer.state_dict())
    return joined
