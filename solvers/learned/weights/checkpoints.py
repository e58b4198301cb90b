"""Loading a network from a weights file of any known layout, and saving one."""

import dataclasses
import json
import tempfile
from functools import lru_cache
from pathlib import Path

import safetensors.torch

from ....datasets import InputError
from ....datasets.common.storage import write_atomically
from ..model import PUBLISHED_AS, Scalars, all_models
from ..network import Network
from .files import FORMAT, METADATA_KEY, Card, Description, Settings, describe, published_name
from .folders import is_packed, unpack_folder
from .state_dicts import Saved, StateDict, other_network, read_checkpoint, submodules


def load_network(path: Path, device: str = "cpu") -> Network:
    """The frozen network in the file, on `device`. It is shared: copy it before changing it."""
    status = path.stat()
    return _load(path, device, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, device: str, *version: int) -> Network:
    network = _read_folder(path) if is_packed(path) else _read_file(path)
    return network.to(device).eval().requires_grad_(False)


def _read_folder(packed: Path) -> Network:
    networks = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in unpack_folder(packed).items():
            file = Path(scratch, name)
            file.write_bytes(content)
            try:
                networks.append(_read_file(file))
            except InputError as error:
                raise InputError(str(error).replace(scratch, packed.stem)) from None
    models = [all_models()[name] for name in sorted({network.model for network in networks})]
    if len(models) > 1 or not models[0].takes_folder:
        labels = " and ".join(model.label for model in models)
        raise InputError(f"{packed.stem}: the folder holds weights of {labels}; name one file")
    try:
        return models[0].join(networks)
    except ValueError as error:
        raise InputError(f"{packed.stem}: {error}") from None


def _read_file(path: Path) -> Network:
    description, saved = describe(path), read_checkpoint(path)
    tensors, scalars = (
        saved.tensors,
        {**saved.scalars, PUBLISHED_AS: published_name(path.read_bytes())},
    )
    try:
        found = {"": _own(description, tensors)} if description else _imported(saved, scalars)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        _refuse_other_network(path, tensors)
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path}: the tensors do not fit a known layout ({cause}); see docs/weights.md"
        ) from None
    if not found:
        _refuse_other_network(path, tensors)
        first = next(iter(tensors), "nothing")
        raise InputError(f"{path}: holds an unknown network, from {first:.80} on; {_what_runs()}")
    if len(found) > 1:
        raise InputError(
            f"{path}: holds several networks ({', '.join(found)}); save the state_dict() of one"
        )
    (network,) = found.values()
    if not all(tensor.isfinite().all() for tensor in network.state_dict().values()):
        raise InputError(f"{path}: some weights are not finite; use an earlier checkpoint")
    return network


def _refuse_other_network(path: Path, tensors: StateDict) -> None:
    """Name a well-known network that easbench does not run. Try every importer first."""
    if other := other_network(tensors):
        raise InputError(f"{path}: holds {other}; {_what_runs()}") from None


def _own(description: Description, tensors: StateDict) -> Network:
    network = all_models()[description["policy"]].build(description["config"])
    network.load_state_dict(tensors)
    return network


def _imported(saved: Saved, scalars: Scalars) -> dict[str, Network]:
    """The networks that any model recognises, by the prefix of their names."""
    return {
        prefix: model.with_scalars(network, scalars)
        for prefix, module in submodules(saved.tensors)
        # REINFORCE's greedy baseline is an older copy of the policy.
        if "baseline" not in prefix
        for model in all_models().values()
        for network in (
            model.import_checkpoint(module),
            model.import_lightning(module, saved.hyper_parameters),
        )
        if network is not None
    }


def _what_runs() -> str:
    labels = ", ".join(model.label for model in all_models().values())
    return f"easbench runs {labels}: see docs/weights.md"


def save_network(
    path: Path, network: Network, card: Card, tuned: dict[str, Settings] | None = None
) -> None:
    """Write the network, its training `card` and its solvers' defaults to `path`, atomically."""
    description: Description = {
        "format": FORMAT,
        "policy": network.model,
        "config": dataclasses.asdict(network.config),
        "settings": tuned or {},
        "card": card,
    }
    tensors = {name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}
    write_atomically(path, safetensors.torch.save(tensors, {METADATA_KEY: json.dumps(description)}))
