"""The declaration of the light policy."""

from typing import ClassVar

from .....datasets import InputError
from .....datasets.problems.base import MAX_NODES
from ...model import Model
from ...training.settings import TrainSettings


class LightModel(Model):
    """Our own dispatching policy for the job shop, with one hidden layer."""

    name = "light"
    label = "Light policy"
    problems = ("jssp",)
    default_weights: ClassVar = {"jssp": "easbench-jssp-light"}
    max_size = MAX_NODES
    width_unit = 32
    network_class = "eas.light.sampler:LightPolicy"
    config_class = "eas.light.network:LightConfig"
    recipe_classes: ClassVar = {"self-imitate": "eas.light.recipe:ImitateBest"}

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """The network with `--width` hidden units."""
        if settings.layers or settings.architecture != "easbench":
            raise InputError("the light policy has one form; leave out --layers and --architecture")
        return {"width": settings.width or 32}
