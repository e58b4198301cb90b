"""What `easbench train` can be told."""

import dataclasses
import shlex
from dataclasses import dataclass
from pathlib import Path

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ....datasets.problems.distribution import Distribution
from ....datasets.problems.registry import distribution

ARCHITECTURES = ("easbench", "paper")
OPTIMISERS = ("muon", "adam")
LARGEST_SIZE = 2000
# The settings that must be above 0.
_COUNTS = ("steps", "batch", "rollouts", "width", "layers", "labels")
_AMOUNTS = ("minutes", "learning_rate", "temperature")


@dataclass(frozen=True)
class TrainSettings:
    """The command's flags. One that is None takes the recipe's or the architecture's value."""

    dataset: str
    output: Path
    model: str | None = None
    recipe: str | None = None
    minutes: float = 20.0
    steps: int | None = None
    batch: int | None = None
    rollouts: int | None = None
    learning_rate: float | None = None
    optimiser: str | None = None
    architecture: str = "easbench"
    width: int | None = None
    layers: int | None = None
    start_from: str | None = None
    warm_up_on: str | None = None
    warm_up_share: float = 0.5
    teacher: str | None = None
    labels: int = 10_000
    seed: int = 1
    device: str = "auto"
    # Names of distributions, with commas between them.
    mix_in: str | None = None
    mix_in_share: float = 0.2
    # Applied only when the weights are saved, and not in training or validation.
    temperature: float = 1.0
    compile: bool = False

    def __post_init__(self) -> None:
        choices = {"architecture": ARCHITECTURES, "optimiser": OPTIMISERS}
        for name, known in choices.items():
            value = getattr(self, name)
            if value is not None and value not in known:
                hint = nearest(value, known)
                raise InputError(f"unknown {name} {value!r}{hint}; use one of {', '.join(known)}")
        for name in _COUNTS + _AMOUNTS:
            value = getattr(self, name)
            if value is not None and not 0 < value < float("inf"):
                raise InputError(f"{_flag(name)} must be above 0, not {value}")
        if self.seed < 0 or not 0 <= self.warm_up_share <= 1:
            raise InputError("--seed must be 0 or more, and --warm-up-share from 0 to 1")
        if not 0 < self.mix_in_share <= 1:
            raise InputError(f"--mix-in-share must be above 0 and at most 1: {self.mix_in_share}")
        problem = self.source(1.0).problem
        if self.source(0.0).problem != problem:
            raise InputError(
                f"--warm-up-on {self.warm_up_on} is another problem than {self.dataset}"
            )
        if any(source.problem != problem for source in self.mixed_in()):
            raise InputError(f"--mix-in {self.mix_in} is another problem than {self.dataset}")

    def source(self, progress: float) -> Distribution:
        """The distribution to train on when this share of the training is done."""
        early = progress < self.warm_up_share
        return _trainable(self.warm_up_on if self.warm_up_on and early else self.dataset)

    def mixed_in(self) -> list[Distribution]:
        """The distributions that take turns at `mix_in_share` of the steps."""
        return [_trainable(name.strip()) for name in self.mix_in.split(",")] if self.mix_in else []

    def command(self) -> str:
        """The command line that means these settings, with no folder names in it."""
        words = ["easbench", "train", self.dataset, "--output", self.output.name]
        for field in dataclasses.fields(self)[2:]:
            value = getattr(self, field.name)
            if value is True:
                words.append(_flag(field.name))
            elif value != field.default:
                text = Path(value).name if field.name == "start_from" else str(value)
                words += [_flag(field.name), text]
        return shlex.join(words)


def _trainable(name: str) -> Distribution:
    found = distribution(name)
    if found is None:
        raise InputError(
            f"cannot train on {name!r}; name a distribution such as tsp100, cvrp50, "
            "jssp10x10 or xe1"
        )
    if not 3 <= found.validation_set(1)[0].size <= LARGEST_SIZE:
        raise InputError(f"cannot train on {name}; choose a size from 3 to {LARGEST_SIZE:,}")
    return found


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
