"""How a family declares its networks, in its own `models.py`, and how those are found.

A declaration imports no torch, so that listing and planning stay quick. It refers to what needs
torch as "module:name", from this folder: "lih.network:Lih".
"""

import pkgutil
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...datasets import InputError
from ...datasets.common.errors import nearest

if TYPE_CHECKING:
    from .network import Network
    from .training.recipe import Recipe
    from .training.settings import TrainSettings

# What `easbench train` trains when it is given no --model.
DEFAULT_FAMILY = "eas"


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
    # Whether `easbench train` makes a smaller network than the authors', or trains it otherwise.
    reduced: ClassVar[bool] = False
    # What `--width` must be a multiple of, and whether `--layers` is refused.
    width_unit: ClassVar[int] = 1
    fixed_depth: ClassVar[bool] = False

    # The rest are references. First its `Network`, and the `NetworkConfig` that this is built from.
    network_class: ClassVar[str]
    config_class: ClassVar[str]
    # By their `--recipe` name, the `Recipe`s that train it. The first is the default.
    recipe_classes: ClassVar[dict[str, str]]
    # For each layout of other people's checkpoints, by the name of a tensor that identifies it:
    # the function from a `Saved` to its network.
    importers: ClassVar[dict[str, str]] = {}
    # If `weights=` may be a folder: the function that joins its files' networks into one.
    joiner: ClassVar[str] = ""

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of its `NetworkConfig`."""
        return resolve(self.network_class)(resolve(self.config_class)(**config))

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """`reduced`, unless that depends on the config of weights from `easbench train`."""
        return self.reduced

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The untrained network that `easbench train` starts from. Raises InputError."""
        if settings.layers and self.fixed_depth:
            raise InputError(f"{self.label} has a fixed depth; leave out --layers")
        if settings.width and settings.width % self.width_unit:
            raise InputError(
                f"--width must be a multiple of {self.width_unit}, not {settings.width}"
            )
        return self.build({"problem": problem} | self.new_config(problem, settings))

    def new_config(self, problem: str, settings: "TrainSettings") -> dict[str, object]:
        """The fields of a new network's config, other than its problem."""
        return {}

    def for_problem(self, network: "Network", problem: str) -> "Network | None":
        """Another problem's `network` as a start for this one; None if it cannot be that."""
        return None

    def at_temperature(self, network: "Network", temperature: float) -> "Network":
        """A copy whose scores are divided by `temperature`. Raises InputError if it has none."""
        raise InputError(f"{self.label} takes no temperature; leave out --temperature")

    def recipes(self) -> dict[str, type["Recipe"]]:
        """The classes that `recipe_classes` refers to."""
        return {name: resolve(reference) for name, reference in self.recipe_classes.items()}


def resolve(reference: str) -> Any:
    """Import and return what "module:name" refers to, from this folder."""
    return pkgutil.resolve_name(f"{__package__}.{reference}")


def published_checkpoints(family: str) -> tuple[Checkpoint, ...]:
    """The checkpoints in the `checkpoints.toml` of the family with this folder."""
    text = (Path(__file__).parent / family / "checkpoints.toml").read_text("utf-8")
    return tuple(Checkpoint(name, **source) for name, source in tomllib.loads(text).items())


@cache
def families() -> dict[str, tuple[Model, ...]]:
    """Each family's models, by the name of its folder."""
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/models.py"))
    return {name: resolve(f"{name}.models:MODELS") for name in folders}


def all_models() -> dict[str, Model]:
    """The models of every family, by name."""
    return {model.name: model for models in families().values() for model in models}


def find_model(name: str | None, problem: str) -> Model:
    """The model for `problem` that a model's or a family's name means. Raises InputError."""
    known = {key: (model,) for key, model in all_models().items()} | families()
    name = name or DEFAULT_FAMILY
    spelled = {key.replace("-", "_"): models for key, models in known.items()}
    if (key := name.replace("-", "_")) not in spelled:
        raise InputError(
            f"unknown model {name!r}{nearest(name, known)}; use one of {', '.join(known)}"
        )
    for model in spelled[key]:
        if problem in model.problems:
            return model
    raise InputError(f"{name} is no model for the {problem.upper()}; choose another --model")
