"""NeuRewriter's model."""

from typing import ClassVar

from ..model import Model
from ..training.settings import TrainSettings


class NeuRewriterModel(Model):
    """NeuRewriter (Chen and Tian, 2019), for the CVRP. Its authors published no weights."""

    name = "neurewriter"
    label = "NeuRewriter"
    problems = ("cvrp",)
    default_weights: ClassVar = {"cvrp": "easbench-neurewriter-cvrp100"}
    reduced = True  # The authors train by reinforcement learning, and we by imitation.
    fixed_depth = True
    network_class = "neurewriter.network:NeuRewriter"
    config_class = "neurewriter.network:RewriterConfig"
    recipe_classes: ClassVar = {"imitate": "neurewriter.recipe:SwapImitation"}
    importers: ClassVar = {
        "input_encoder.encoder.weight_ih_l0_reverse": "neurewriter.importer:import_neurewriter"
    }

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """Our variant, or the authors' design."""
        ours = settings.architecture == "easbench"
        width = settings.width or (32 if ours else 512)
        return {"variant": ours, "width": width, "hidden": width if ours else max(1, width // 2)}


MODELS = (NeuRewriterModel(),)
