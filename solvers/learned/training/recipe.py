"""What a family tells the training loop: one step, and how to validate."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import numpy as np

from ....datasets import InputError, Instance, Solution
from ....datasets.common.errors import nearest
from ...base import SupportedInstance
from ...specs.spec import split_spec


class TrainingBatch(NamedTuple):
    """The input of one step."""

    instances: Sequence[SupportedInstance]
    # `Recipe.label` of the teacher's solution of each instance; empty with no teacher.
    labels: Sequence[np.ndarray]
    # For every random draw of the step.
    generator: np.random.Generator
    # The rollouts for each instance; None leaves their number to the recipe.
    rollouts: int | None
    device: str
    # Whether a policy decodes with the compiled torch engine.
    compile: bool = False


@dataclass_transform(kw_only_default=True)
class Recipe:
    """A loss and its optimiser. Annotated attributes are numeric options: `--recipe name:key=2`.

    A subclass annotates `network` and the instances with the classes that its model has.
    """

    learning_rate: ClassVar[float] = 1e-3
    optimiser: ClassVar[str] = "adam"
    # Instances in a step.
    batch: ClassVar[int] = 16
    # Multiplies the batch on a GPU, where a small one mostly waits for launches. A recipe that
    # is not `scheduled` is its authors' own, and keeps their batch.
    gpu_factor: ClassVar[int] = 8
    # Whether the learning rate warms up and decays, and the gradient is clipped.
    scheduled: ClassVar[bool] = True
    # By problem: the SPEC of the solver that makes the labels. Empty if it needs none.
    teachers: ClassVar[dict[str, str]] = {}
    # Whether a recipe with a teacher can also train on instances that are mixed in without labels.
    takes_unlabelled: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, kw_only=True)

    def step(self, network: Any, batch: TrainingBatch) -> float:
        """Add the batch's gradient to the network's, and return the batch's mean cost."""
        raise NotImplementedError

    def validate(self, network: Any, instances: Sequence[SupportedInstance], device: str) -> float:
        """The network's mean cost on these validation instances."""
        raise NotImplementedError

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """What `step` needs of the teacher's solution, in one shape for all instances."""
        raise NotImplementedError


def choose_recipe(spec: str | None, recipes: Mapping[str, type[Recipe]]) -> Recipe:
    """The recipe that `name:key=value,...` means; with no `spec`, the first. Raises InputError."""
    name, values = split_spec(spec or next(iter(recipes)))
    if name not in recipes:
        raise InputError(
            f"unknown recipe {name!r}{nearest(name, recipes)}; use one of {', '.join(recipes)}"
        )
    known = [field.name for field in dataclasses.fields(recipes[name])]  # type: ignore[arg-type]
    options = {}
    for key, text in values.items():
        if key not in known:
            raise InputError(
                f"{spec}: unknown option {key!r}; it takes {', '.join(known) or 'none'}"
            )
        try:
            options[key] = float(text)
        except ValueError:
            options[key] = math.nan
        if not 0 < options[key] < math.inf:
            raise InputError(f"{spec}: {key} must be a number above 0, not {text!r}")
    return recipes[name](**options)
