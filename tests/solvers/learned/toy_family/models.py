from typing import ClassVar

from ..model import Model


class SlopeModel(Model):
    name = "slope"
    label = "Slope"
    problems = ("tsp",)
    network_class = "toy.network:Slope"
    config_class = "network:NetworkConfig"
    recipe_classes: ClassVar = {"short-moves": "toy.recipe:ShortMoves"}


MODELS = (SlopeModel(),)
