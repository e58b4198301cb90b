"""Loading a network from a weights file of any known layout, and saving one."""

import dataclasses
import json
import tempfile
from functools import lru_cache
from pathlib import Path

import safetensors.torch

from ....datasets import InputError
from ....datasets.common.storage import write_atomically
from ..model import all_models, resolve
from ..network import Network
from .files import FORMAT, METADATA_KEY, Card, Description, Settings, describe
from .folders import is_packed, unpack_folder
from .state_dicts import Saved, read_checkpoint, submodules

# Networks that easbench does not run, by a part of a tensor's name that identifies each.
_OTHER_NETWORKS = {
    "encoder.init_embedding.": "an rl4co policy other than its POMO or attention model",
    "project_fixed_context.": "Kool et al.'s attention model",
    "decoder.embedding_first_node.": "LEHD",
}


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
    if len(models) > 1 or not models[0].joiner:
        labels = " and ".join(model.label for model in models)
        raise InputError(f"{packed.stem}: the folder holds weights of {labels}; name one file")
    try:
        return resolve(models[0].joiner)(networks)
    except ValueError as error:
        raise InputError(f"{packed.stem}: {error}") from None


def _read_file(path: Path) -> Network:
    description, saved = describe(path), read_checkpoint(path)
    try:
        if description:
            model = all_models()[description["policy"]]
            network = model.build(description["config"]).with_state(saved.tensors)
        else:
            network = _imported(saved)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        fault = f"the tensors do not fit a known layout ({cause})"
        raise InputError(f"{path}: {_refusal(saved, fault)}") from None
    if not all(tensor.isfinite().all() for tensor in network.state_dict().values()):
        raise InputError(f"{path}: some weights are not finite; use an earlier checkpoint")
    return network


def _imported(saved: Saved) -> Network:
    """The one network that any model's importer finds in the checkpoint."""
    found = {
        prefix: resolve(importer)(saved._replace(tensors=tensors))
        for prefix, tensors in submodules(saved.tensors)
        # REINFORCE's greedy baseline is an older copy of the policy.
        if "baseline" not in prefix
        for model in all_models().values()
        for telltale, importer in model.importers.items()
        if telltale in tensors
    }
    if not found:
        first = next(iter(saved.tensors), "nothing")
        raise InputError(_refusal(saved, f"holds an unknown network, from {first:.80} on"))
    if len(found) > 1:
        raise InputError(
            f"holds several networks ({', '.join(found)}); save the state_dict() of one"
        )
    return found.popitem()[1]


def _refusal(saved: Saved, fault: str) -> str:
    """The `fault`, or in its place the name of a well-known network that easbench does not run."""
    others = (
        f"holds {label}"
        for part, label in _OTHER_NETWORKS.items()
        for name in saved.tensors
        if part in name
    )
    labels = ", ".join(model.label for model in all_models().values())
    return f"{next(others, fault)}; easbench runs {labels}: see docs/weights.md"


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
