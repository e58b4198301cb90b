"""How a family declares its networks, in its own `models.py`, and how those are found.

Declarations import torch only inside their methods, so that listing and planning stay quick.
"""

import importlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from ...datasets import InputError
from ...datasets.common.errors import nearest

if TYPE_CHECKING:
    from torch import Tensor

    from .network import Network
    from .training.recipe import Recipe
    from .training.settings import TrainSettings

# What `easbench train` trains when it is given no --model.
DEFAULT_FAMILY = "eas"

# The numbers and strings that a checkpoint keeps beside its state dict, by their keys.
Scalars = Mapping[str, str | int | float]
# One more key of those: the name of the authors' checkpoint that the file is, or "".
PUBLISHED_AS = "easbench.published_as"


class Checkpoint(NamedTuple):
    """Weights that the authors published on GitHub, downloaded when `weights=` names them."""

    name: str
    # owner/repository/commit, and any folders that the files share.
    root: str
    # By its path below `root`: each file's git blob SHA-1. Several files make a folder.
    blobs: Mapping[str, str]


class Model:
    """A kind of network: how to build, import and train it. `MODELS` lists a family's own."""

    # As in weights files and `--model`.
    name: ClassVar[str]
    # The title of its block in tables.
    label: ClassVar[str]
    problems: ClassVar[tuple[str, ...]]
    # By problem: the name of the weights that a solver takes when given none.
    default_weights: ClassVar[dict[str, str]] = {}
    # The largest instance that it takes, where that is more than its solvers' `max_size`.
    max_size: ClassVar[int] = 0
    checkpoints: ClassVar[tuple[Checkpoint, ...]] = ()
    # Whether `weights=` may be a folder of checkpoints, which `join` makes into one network.
    takes_folder: ClassVar[bool] = False

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of its `NetworkConfig`."""
        raise NotImplementedError

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None if it is another model's."""
        return None

    def import_lightning(
        self, tensors: dict[str, "Tensor"], hyper_parameters: Mapping[str, object]
    ) -> "Network | None":
        """The network in a Lightning checkpoint, or None if it is another model's."""
        return None

    def with_scalars(self, network: "Network", scalars: Scalars) -> "Network":
        """An imported network, completed by what its file holds beside the tensors."""
        return network

    def join(self, networks: Sequence["Network"]) -> "Network":
        """Combine a folder's `networks`, given in the order of their files' names, into one."""
        raise NotImplementedError

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Whether a network with this config is smaller, or trained otherwise, than the authors'.

        Asked only of weights from `easbench train`.
        """
        return False

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The untrained network that `easbench train` starts from with these settings."""
        raise NotImplementedError

    def for_problem(self, network: "Network", problem: str) -> "Network | None":
        """Another problem's `network` as a start for this one; None if it cannot be that."""
        return None

    def at_temperature(self, network: "Network", temperature: float) -> "Network":
        """A copy whose scores are divided by `temperature`. Raises InputError if it has none."""
        raise InputError(f"{self.label} takes no temperature; leave out --temperature")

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
