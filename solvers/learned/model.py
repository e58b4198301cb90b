"""How a family declares its networks, in its own `models.py`, and how those are found.

Declarations import torch only inside their methods, so that listing and planning stay quick.
"""

import importlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from ...datasets import InputError
from ...datasets.errors import nearest

if TYPE_CHECKING:
    from torch import Tensor

    from .network import Network
    from .training.recipe import Recipe
    from .training.settings import TrainSettings

# What `easbench train` trains when it is given no --model.
DEFAULT_FAMILY = "eas"


class Model:
    """A kind of network: how to build, import and train it. `MODELS` lists a family's own."""

    # As in weights files and `--model`.
    name: ClassVar[str]
    # The title of its block in tables.
    label: ClassVar[str]
    problems: ClassVar[tuple[str, ...]]
    # By problem: the name of the weights that a solver takes when given none.
    default_weights: ClassVar[dict[str, str]] = {}

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of its `NetworkConfig`."""
        raise NotImplementedError

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None if it is another model's."""
        return None

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The untrained network that `easbench train` starts from with these settings."""
        raise NotImplementedError

    def recipes(self) -> dict[str, type["Recipe"]]:
        """The ways to train it, by their `--recipe` name. The first is the default."""
        raise NotImplementedError


@cache
def families() -> dict[str, tuple[Model, ...]]:
    """Each family's models, by the name of its folder."""
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/models.py"))
    return {
        name: importlib.import_module(f"{__package__}.{name}.models").MODELS for name in folders
    }


def all_models() -> dict[str, Model]:
    """The models of every family, by name."""
    return {model.name: model for models in families().values() for model in models}


def find_model(name: str | None, problem: str) -> Model:
    """The model for `problem` that a model's or a family's name means. Raises InputError."""
    known = {key: (model,) for key, model in all_models().items()} | families()
    name = (name or DEFAULT_FAMILY).replace("-", "_")
    spelled = {key.replace("-", "_"): models for key, models in known.items()}
    if name not in spelled:
        raise InputError(
            f"unknown model {name!r}{nearest(name, known)}; use one of {', '.join(known)}"
        )
    for model in spelled[name]:
        if problem in model.problems:
            return model
    raise InputError(f"{name} is no model for the {problem.upper()}; choose another --model")
