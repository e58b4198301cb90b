"""The family's model."""

from typing import ClassVar

from ..model import Model, published_checkpoints
from ..training.settings import TrainSettings
from .operators import authors_operators


class NlnsModel(Model):
    """A set of NLNS operators (Hottung and Tierney, 2020)."""

    name = "nlns"
    label = "NLNS"
    problems = ("cvrp",)
    default_weights: ClassVar = {"cvrp": "easbench-nlns-cvrp100"}
    checkpoints = published_checkpoints("nlns")
    reduced = True  # The authors train with a critic, and we without.
    fixed_depth = True
    network_class = "nlns.network:Nlns"
    config_class = "nlns.network:NlnsConfig"
    recipe_classes: ClassVar = {"reinforce": "nlns.recipe:ReinforceRepairs"}
    importers: ClassVar = {"origin_embed.embed_2.weight": "nlns.importer:import_operator"}
    joiner = "nlns.importer:join_operators"

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """One narrow network that sees distances, or the paper's network for each operator."""
        ours = settings.architecture == "easbench"
        (sample,) = settings.source(1.0).validation_set(1)
        operators = authors_operators(sample.size - 1)
        width = settings.width or (64 if ours else 128)
        return {"operators": operators, "width": width, "shared": ours, "local_geometry": ours}


MODELS: tuple[Model, ...] = (NlnsModel(),)
