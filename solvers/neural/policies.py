"""Loading and saving policies, and binding one to instances."""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from ...datasets import InputError
from ...datasets.storage import write_atomically
from .l2d.foreign import import_l2d, is_l2d
from .l2d.model import L2D, L2DConfig
from .l2d.space import L2DSpace
from .pomo.foreign import import_pomo, is_pomo
from .pomo.model import Pomo, PomoConfig
from .pomo.space import PomoSpace
from .space import Space
from .weights import FORMAT, METADATA_KEY, describe

Policy = Pomo | L2D
_KINDS: dict[str, Any] = {"pomo": (Pomo, PomoConfig), "l2d": (L2D, L2DConfig)}


def load_policy(path: Path, device: str = "cpu") -> Policy:
    """The frozen policy in any supported layout. It is shared: copy it before changing it."""
    status = path.stat()
    return _load(path, device, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, device: str, *version: int) -> Policy:
    description = describe(path)
    tensors = _read_tensors(path)
    if not (description or is_pomo(tensors) or is_l2d(tensors)):
        raise InputError(f"{path}: holds neither POMO nor L2D weights; see docs/weights.md")
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"{path}: some weights are not finite; use an earlier checkpoint")
    try:
        if description:
            network, config = _KINDS[description["policy"]]
            policy = network(config(**description["config"]))
            policy.load_state_dict(tensors)
        else:
            policy = import_pomo(tensors) if is_pomo(tensors) else import_l2d(tensors)
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path}: the tensors do not fit a known layout ({cause}); see docs/weights.md"
        ) from None
    return policy.to(device).eval().requires_grad_(False)


def _read_tensors(path: Path) -> dict[str, Tensor]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if describe(path) or path.suffix == ".safetensors":
                return safetensors.torch.load_file(path)
            content = torch.load(path, map_location="cpu", weights_only=True)
        content = content.get("model_state_dict", content)
        return {str(name): value for name, value in content.items() if isinstance(value, Tensor)}
    except Exception as error:  # Damaged bytes can raise anything from inside torch.
        raise InputError(
            f"{path}: not a checkpoint of plain tensors ({type(error).__name__}); "
            "save the model's state_dict() alone"
        ) from None


def save_policy(
    path: Path, policy: Policy, card: dict[str, Any], settings: dict[str, Any] | None = None
) -> None:
    description = {
        "format": FORMAT,
        "policy": "pomo" if isinstance(policy, Pomo) else "l2d",
        "config": dataclasses.asdict(policy.config),
        "settings": settings or {},
        "card": card,
    }
    tensors = {name: tensor.cpu().contiguous() for name, tensor in policy.state_dict().items()}
    write_atomically(path, safetensors.torch.save(tensors, {METADATA_KEY: json.dumps(description)}))


def choose_engine(engine: str, device: str) -> str:
    if engine == "auto":
        return "fused" if device == "cpu" else "torch"
    return engine


def bind(
    policy: Any,
    instances: Sequence[Any],
    engine: str,
    symmetries: int = 1,
    copies: int = 1,
    cutoff: float = 0.0,
) -> Space:
    if isinstance(policy, L2D):
        return L2DSpace(policy, instances, engine, copies)
    return PomoSpace(policy, instances, engine, symmetries, copies, cutoff)
