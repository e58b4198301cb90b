"""What the three families' models declare alike."""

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
        """Always: at any size, imitation is not the authors' reinforcement learning."""
        return True

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Imitation of the teacher."""
        from .imitation import Imitation

        return {"imitate": Imitation}


def chosen_width(settings: "TrainSettings", ours: int, authors: int) -> int:
    """The width that the settings ask for, or else their architecture's own."""
    return settings.width or (ours if settings.architecture == "easbench" else authors)


def refuse_layers(settings: "TrainSettings", label: str) -> None:
    """Raise InputError if the settings give a number of layers, which this model has not."""
    if settings.layers is not None:
        raise InputError(f"{label}'s number of layers is fixed; leave out --layers")
