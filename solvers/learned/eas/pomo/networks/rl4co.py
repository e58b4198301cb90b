"""Lightning checkpoints of rl4co's POMO and attention model, which are one network.

The tensors do not tell the number of heads, nor whether the mean embedding is used. But Lightning
pickles the policy among the hyper-parameters, and its attributes can be read without its code.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import torch

from ......datasets import InputError
from ......datasets.formats.containers.pickles import Placeholder
from ....weights.state_dicts import Saved, renamed
from ..decoder import LOGIT_CLIP
from .network import Pomo, PomoConfig

# Patterns that turn rl4co's names of tensors into ours, applied in order.
_RENAMES = (
    (r"^encoder\.init_embedding\.init_", ""),
    (r"^(encoder\.net|decoder)\.", ""),
    (r"0\.module\.Wqkv", "qkv"),
    (r"0\.module\.out_proj|pointer\.project_out", "combine"),
    (r"1\.normalizer", "norm1"),
    # The feed-forward block is an MLP, or in rl4co 0.4 a Sequential.
    (r"2\.module\.(lins\.0|0)", "expand"),
    (r"2\.module\.(lins\.1|2)", "contract"),
    (r"3\.normalizer", "norm2"),
    (r"project_fixed_context", "query_graph"),
)
# Decoding does not use these: the query of the first move, which a search always forces, a part of
# SymNCO's training loss, and an environment that was given in place of its name.
_IGNORED = ("context_embedding.W_placeholder", "projection_head.", "env_name.")
_PROBLEMS = {"TSPContext": "tsp", "VRPContext": "cvrp"}
_NORMS = {"BatchNorm1d": "batch", "InstanceNorm1d": "instance", "": "graph"}
# The classes and functions of torch and rl4co that such a policy is made of.
_KNOWN = {
    *("AttentionModelPolicy", "SymNCOPolicy", "AttentionModelEncoder", "AttentionModelDecoder"),
    *("TSPInitEmbedding", "VRPInitEmbedding", "TSPContext", "VRPContext", "StaticEmbedding"),
    *("GraphAttentionNetwork", "MultiHeadAttentionLayer", "SkipConnection", "Normalization"),
    *("MultiHeadAttention", "PointerAttention", "MLP", "BatchNorm1d", "InstanceNorm1d"),
    *("Linear", "ReLU", "Identity", "Sequential", "ModuleList"),
    *("scaled_dot_product_attention", "scaled_dot_product_attention_simple"),
    "scaled_dot_product_attention_flash_attn",
}
# The values that our network assumes for these attributes of any module, or of the generator.
_ASSUMED = {
    "mask_inner": True,
    "mask_logits": True,
    "causal": False,
    "eps": 1e-5,
    "min_loc": 0,
    "max_loc": 1,
    "vehicle_capacity": 1,
}


def import_rl4co(saved: Saved) -> Pomo:
    """The network in rl4co's state dict. Raises InputError for one that we would get wrong."""
    if "decoder.logit_attention.project_out.weight" in saved.tensors:
        raise InputError(
            "was saved by rl4co 0.3 or older, and easbench reads checkpoints from 0.4 on; give "
            "your own code for it as policy=FILE.py (see docs/own-policy.md)"
        )
    config, state = _config(saved.hyper_parameters), {}
    for name, tensor in saved.tensors.items():
        if not (name := renamed(name, _RENAMES)).startswith(_IGNORED):
            state[name] = tensor
    for kind in ("weight", "bias"):
        if (joined := state.pop(f"project_node_embeddings.{kind}", None)) is not None:
            names = (f"{part}.{kind}" for part in ("key", "value", "pointer_key"))
            state |= zip(names, joined.chunk(3), strict=True)
        if not config.graph_query:
            state.pop(f"query_graph.{kind}", None)
    # One matrix takes [first node, last node], or [last node, load].
    parts = state.pop("context_embedding.project_context.weight").split(config.width, 1)
    last, context = parts if config.problem == "cvrp" else parts[::-1]
    state |= {"query_last.weight": last, "query_context.weight": context}
    network = Pomo(config)
    own = network.state_dict().items()
    network.load_state_dict({n: torch.zeros_like(t) for n, t in own if n.endswith("bias")} | state)
    return network


def _config(hyper_parameters: Mapping[str, object]) -> PomoConfig:
    policy = hyper_parameters.get("policy")
    if not _attributes(policy):
        raise InputError(
            "holds rl4co's tensors without the policy's settings, such as its number of heads; "
            "put the policy in rl4co's POMO or AttentionModel, and use trainer.save_checkpoint"
        )
    env_name = _at(policy, "env_name")
    if isinstance(env_name, Placeholder):
        env_name = _at(policy, "decoder.env_name")
    if env_name not in _PROBLEMS.values():
        _refuse(f"env_name={env_name}")
    for module in _modules(policy):
        for part in filter(None, (module, _attributes(module).get("sdpa_fn"))):
            origin = getattr(part, "origin", "")
            if origin.partition(".")[0] not in ("torch", "rl4co") or _kind(part) not in _KNOWN:
                _refuse(origin)
        _check_settings(module)
    _check_settings(_attributes(hyper_parameters.get("env")).get("generator"))
    clipping, temperature = _at(policy, "tanh_clipping"), _at(policy, "temperature")
    if not math.isclose(clipping, LOGIT_CLIP * temperature):
        _refuse(f"tanh_clipping={clipping:g} and temperature={temperature:g}")

    layers = _at(policy, "encoder.net.layers._modules").values()
    # What each layer has: heads, hidden sizes, and the kind of its two norms.
    shapes = {
        (
            _at(layer, "0.module.num_heads"),
            _hidden_sizes(_at(layer, "2.module")),
            _NORMS[_kind(_at(layer, f"{place}.normalizer"))],
        )
        for layer in layers
        for place in (1, 3)
    }
    if len(shapes) != 1:
        _refuse("encoder layers that differ, or none")
    ((encoder_heads, hidden, norm),) = shapes
    if len(hidden) != 1:
        _refuse("feedforward_hidden=0")
    return PomoConfig(
        # A policy that was handed its encoder and decoder may keep the default `env_name`.
        _PROBLEMS[_kind(_at(policy, "decoder.context_embedding"))],
        width=_at(policy, "decoder.project_node_embeddings.in_features"),
        heads=_at(policy, "decoder.pointer.num_heads"),
        encoder_heads=encoder_heads,
        layers=len(layers),
        hidden=hidden[0],
        norm=norm,
        graph_query=bool(_at(policy, "decoder.use_graph_context")),
        rl4co=True,
    )


def _hidden_sizes(feed_forward: object) -> tuple[int, ...]:
    linears = [module for module in _modules(feed_forward) if _kind(module) == "Linear"]
    return tuple(_at(linear, "out_features") for linear in linears[:-1])


def _check_settings(pickled: object) -> None:
    for name, value in _attributes(pickled).items():
        if name in _ASSUMED and value != _ASSUMED[name]:
            _refuse(f"{name}={value}")


def _refuse(variant: str) -> NoReturn:
    raise InputError(
        f"holds an rl4co policy with {variant:.120}, which easbench would compute wrongly; give "
        "your own code for it as policy=FILE.py (see docs/own-policy.md)"
    )


def _kind(pickled: object) -> str:
    """The name of a pickled object's class or function; empty for plain data."""
    return str(getattr(pickled, "origin", "")).rpartition(".")[2]


def _attributes(pickled: object) -> dict[str, Any]:
    """The attributes of a pickled object, with a torch module's children among them."""
    state = pickled.state if isinstance(pickled, Placeholder) else None
    return state | state.get("_modules", {}) if isinstance(state, dict) else {}


def _at(pickled: Any, path: str) -> Any:
    for name in path.split("."):
        pickled = _attributes(pickled)[name]
    return pickled


def _modules(root: object) -> Iterator[object]:
    """The pickled module `root` and each module in it that decoding uses, once."""
    found = [root]
    seen = {id(root)}
    for module in found:
        yield module
        for name, child in _attributes(module).get("_modules", {}).items():
            if id(child) not in seen and f"{name}." not in _IGNORED:
                seen.add(id(child))
                found.append(child)
