"""The family's model."""

from collections.abc import Mapping
from typing import ClassVar, cast

from ..model import Model, published_checkpoints
from ..training.settings import TrainSettings

_AUTHORS_WIDTH = 128


class CvaeModel(Model):
    """CVAE-Opt's autoencoder (Hottung, Bhandari and Tierney, 2021)."""

    name = "cvae-opt"
    label = "CVAE-Opt"
    problems = ("tsp", "cvrp")
    default_weights: ClassVar = {"tsp": "cvae-opt-tsp100", "cvrp": "cvae-opt-cvrp100"}
    checkpoints = published_checkpoints("cvae_opt")
    fixed_depth = True
    network_class = "cvae_opt.network:Cvae"
    config_class = "cvae_opt.network:CvaeConfig"
    recipe_classes: ClassVar = {"autoencode": "cvae_opt.recipe:Autoencode"}
    importers: ClassVar = {
        "decoder.reference_embedding.embed.weight": "cvae_opt.importer:import_cvae"
    }

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Whether it is narrower than the authors'. The training recipe is the same as theirs."""
        return cast(int, config["width"]) < _AUTHORS_WIDTH

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """The authors' network under either `--architecture`: we have no additions to it."""
        return {"width": settings.width or _AUTHORS_WIDTH}


MODELS = (CvaeModel(),)
