"""Loading a network from a weights file of any known layout, and saving one."""

import dataclasses
import json
from functools import lru_cache
from pathlib import Path

import safetensors.torch
from torch import Tensor

from ...datasets import InputError
from ...datasets.storage import write_atomically
from .model import all_models
from .network import Network
from .state_dicts import read_state_dict
from .weights import FORMAT, METADATA_KEY, Card, Description, describe


def load_network(path: Path, device: str = "cpu") -> Network:
    """The frozen network in the file, on `device`. It is shared: copy it before changing it."""
    status = path.stat()
    return _load(path, device, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, device: str, *version: int) -> Network:
    description, tensors = describe(path), read_state_dict(path)
    try:
        network = _own(description, tensors) if description else _imported(tensors)
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path}: the tensors do not fit a known layout ({cause}); see docs/weights.md"
        ) from None
    if network is None:
        known = ", ".join(model.label for model in all_models().values())
        raise InputError(f"{path}: holds no network that easbench runs ({known})")
    if not all(tensor.isfinite().all() for tensor in network.state_dict().values()):
        raise InputError(f"{path}: some weights are not finite; use an earlier checkpoint")
    return network.to(device).eval().requires_grad_(False)


def _own(description: Description, tensors: dict[str, Tensor]) -> Network:
    network = all_models()[description["policy"]].build(description["config"])
    network.load_state_dict(tensors)
    return network


def _imported(tensors: dict[str, Tensor]) -> Network | None:
    networks = (model.import_checkpoint(tensors) for model in all_models().values())
    return next((network for network in networks if network is not None), None)


def save_network(path: Path, network: Network, card: Card) -> None:
    """Write the network and the card of its making to `path`, atomically."""
    description: Description = {
        "format": FORMAT,
        "policy": network.model,
        "config": dataclasses.asdict(network.config),
        "settings": {},
        "card": card,
    }
    tensors = {name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}
    write_atomically(path, safetensors.torch.save(tensors, {METADATA_KEY: json.dumps(description)}))
