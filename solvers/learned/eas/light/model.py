"""The declaration of the light policy."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from .....datasets import InputError
from .....datasets.problems.base import MAX_NODES
from ...model import Model

if TYPE_CHECKING:
    from ...network import Network
    from ...training.recipe import Recipe
    from ...training.settings import TrainSettings


class LightModel(Model):
    """Our own dispatching policy for the job shop, with one hidden layer."""

    name = "light"
    label = "Light policy"
    problems = ("jssp",)
    default_weights: ClassVar = {"jssp": "easbench-jssp-light"}
    max_size = MAX_NODES

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `LightConfig`."""
        from .network import LightConfig
        from .sampler import LightPolicy

        return LightPolicy(LightConfig(**config))  # type: ignore[arg-type]

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The network with `--width` hidden units."""
        if settings.layers or settings.architecture != "easbench":
            raise InputError("the light policy has one form; leave out --layers and --architecture")
        if (settings.width or 0) % 32:
            raise InputError(f"--width must be a multiple of 32, not {settings.width}")
        return self.build({"width": settings.width or 32})

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Its one recipe."""
        from .recipe import ImitateBest

        return {"self-imitate": ImitateBest}
