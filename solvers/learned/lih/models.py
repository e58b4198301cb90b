"""LIH's model."""

from typing import ClassVar

from ..model import Model, published_checkpoints
from ..training.settings import TrainSettings


class LihModel(Model):
    """LIH (Wu et al., 2022), for the TSP and the CVRP."""

    name = "lih"
    label = "LIH"
    problems = ("tsp", "cvrp")
    default_weights: ClassVar = {"tsp": "easbench-lih-tsp100", "cvrp": "easbench-lih-cvrp100"}
    checkpoints = published_checkpoints("lih")
    reduced = True  # The authors train by reinforcement learning, and we by imitation.
    network_class = "lih.network:Lih"
    config_class = "lih.network:LihConfig"
    recipe_classes: ClassVar = {"imitate": "improvement.imitation:Imitation"}
    importers: ClassVar = {"embedder.one_attn.W_query": "lih.importer:import_lih"}

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """Our variant with one layer, or the authors' design with three."""
        ours = settings.architecture == "easbench"
        width = settings.width or (96 if ours else 128)
        layers, hidden = (1, width) if ours else (3, 4 * width)
        layers = settings.layers or layers
        return {"variant": ours, "width": width, "layers": layers, "hidden": hidden}


MODELS = (LihModel(),)
