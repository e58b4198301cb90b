"""Finding a network's tensors in a checkpoint, without running any code in it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import Tensor

from ....datasets import InputError
from ....datasets.formats.containers.pickles import Placeholder, load_pickled
from .files import MAX_BYTES, describe, published_name

StateDict = dict[str, Tensor]
# One more key of `Saved.scalars`: the name of the authors' checkpoint that the file is, or "".
PUBLISHED_AS = "easbench.published_as"

# Where Lightning and the authors' trainers keep the state dict.
_WRAPPER_KEYS = ("model_state_dict", "state_dict", "model", "parameters", "policy")
# Wrappers such as a LightningModule around DataParallel each add a part to every name.
_MAX_WRAPPERS = 3


class Saved(NamedTuple):
    """What a weights file holds."""

    tensors: StateDict
    # The numbers and strings beside the state dict, by their keys.
    scalars: Mapping[str, str | int | float]
    # The hyper-parameters that Lightning saved, with a `Placeholder` for each object.
    hyper_parameters: Mapping[str, object]


def read_checkpoint(path: Path) -> Saved:
    """The tensors in a .safetensors or torch.save file, and the plain values beside them."""
    if describe(path) or path.suffix == ".safetensors":
        try:
            return Saved(safetensors.torch.load_file(path), {}, {})
        except SafetensorError as error:
            raise InputError(f"{path}: unreadable weights ({error}); restore the file") from None
    try:
        content = load_pickled(raw := path.read_bytes(), placeholders=True, max_bytes=MAX_BYTES)
    except InputError as error:
        raise InputError(f"{path}: not a checkpoint that can be read: {error}") from None
    scalars, hyper_parameters = {}, {}
    if isinstance(content, dict):
        if isinstance(content.get("hyper_parameters"), dict):
            hyper_parameters = content["hyper_parameters"]
        scalars = {key: one for key, one in content.items() if isinstance(one, str | int | float)}
        wrapped = [content[key] for key in _WRAPPER_KEYS if key in content] or [content]
        content = next((one for one in wrapped if isinstance(one, dict)), wrapped[0])
    entries = content.items() if isinstance(content, dict) else []
    arrays = {str(name): value for name, value in entries if isinstance(value, np.ndarray)}
    if not arrays:
        held = f"a pickled {content.origin}" if isinstance(content, Placeholder) else "no tensors"
        raise InputError(f"{path}: holds {held}; save the model's state_dict() instead")
    if sum(array.nbytes for array in arrays.values()) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of 2 GB for weights; is it the right file?")
    try:
        tensors = {name: torch.from_numpy(array.copy()) for name, array in arrays.items()}
    except (TypeError, ValueError):
        raise InputError(f"{path}: holds arrays that are no tensors; save it with torch") from None
    return Saved(tensors, scalars | {PUBLISHED_AS: published_name(raw)}, hyper_parameters)


def submodules(tensors: StateDict) -> Iterator[tuple[str, StateDict]]:
    """The state dict itself, then each module in it, outermost first, with its names' prefix."""
    yield "", tensors
    for depth in range(1, _MAX_WRAPPERS + 1):
        by_prefix: dict[str, StateDict] = {}
        for name, tensor in tensors.items():
            *modules, rest = name.split(".", depth)
            if len(modules) == depth:
                by_prefix.setdefault(".".join(modules), {})[rest] = tensor
        yield from by_prefix.items()


def renamed(name: str, renames: Iterable[tuple[str, str]]) -> str:
    """A tensor's name after each (pattern, replacement) in turn."""
    for pattern, replacement in renames:
        name = re.sub(pattern, replacement, name)
    return name
