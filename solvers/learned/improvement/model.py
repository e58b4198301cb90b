"""The base of the models of LIH, 2-Opt-DL and NeuRewriter."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ....datasets import InputError
from ..model import Model

if TYPE_CHECKING:
    from ..training.recipe import Recipe
    from ..training.settings import TrainSettings


class PolicyModel(Model):
    """A model that `easbench train` trains by imitation."""

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Always true, since the authors train by reinforcement learning and not by imitation."""
        return True

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Imitation of the teacher."""
        from .imitation import Imitation

        return {"imitate": Imitation}


def chosen_width(settings: "TrainSettings", ours: int, authors: int) -> int:
    """The width that the settings ask for, or else their architecture's own."""
    return settings.width or (ours if settings.architecture == "easbench" else authors)


def refuse_layers(settings: "TrainSettings", label: str) -> None:
    """Raise InputError if the settings give --layers to a model of fixed depth."""
    if settings.layers is not None:
        raise InputError(f"{label}'s number of layers is fixed; leave out --layers")
