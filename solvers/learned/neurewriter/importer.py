"""Checkpoints of the NeuRewriter authors' code for vehicle routing."""

from torch import Tensor

from .network import NeuRewriter, RewriterConfig

_LSTM = "input_encoder.encoder."
# Our names for the authors' networks and layers.
_PERCEPTRONS = {"value_estimator": "score", "policy": "query", "policy_embedding": "key"}
_LAYERS = {"model.0.0.0.0": 0, "model.0.0.1": 2, "model.0.1": 4, "model.1": 6}
_MODULES = {
    f"{their_network}.{their_layer}": f"{network}.{layer}"
    for their_network, network in _PERCEPTRONS.items()
    for their_layer, layer in _LAYERS.items()
}


def import_neurewriter(tensors: dict[str, Tensor]) -> NeuRewriter:
    """The networks in the authors' state dict, with the sizes of its tensors."""
    state = {_renamed(name): tensor for name, tensor in tensors.items()}
    _, width = state["forwards.weight_hh_l0"].shape
    key_size, hidden = state["key.6.weight"].shape
    config = RewriterConfig("cvrp", width, variant=False, hidden=hidden, key_size=key_size)
    policy = NeuRewriter(config)
    policy.load_state_dict(state)
    return policy


def _renamed(name: str) -> str:
    module, _, tensor = name.rpartition(".")
    if name.startswith(_LSTM):
        direction = "backwards" if tensor.endswith("_reverse") else "forwards"
        return f"{direction}.{tensor.removesuffix('_reverse')}"
    return f"{_MODULES.get(module, module)}.{tensor}"
