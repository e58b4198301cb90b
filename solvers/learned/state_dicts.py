"""Reading the tensors of a checkpoint without running any code in it."""

import warnings
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor

from ...datasets import InputError
from .weights import describe


def read_state_dict(path: Path) -> dict[str, Tensor]:
    """The network's tensors in the file, by name."""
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
