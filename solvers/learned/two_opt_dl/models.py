"""2-Opt-DL's model."""

from typing import ClassVar

from ..model import Model, published_checkpoints
from ..training.settings import TrainSettings


class TwoOptModel(Model):
    """2-Opt-DL (da Costa et al., 2020), for the TSP."""

    name = "2-opt-dl"
    label = "2-Opt-DL"
    problems = ("tsp",)
    default_weights: ClassVar = {"tsp": "easbench-2-opt-dl-tsp100"}
    checkpoints = published_checkpoints("two_opt_dl")
    reduced = True  # The authors train by reinforcement learning, and we by imitation.
    width_unit = 2
    fixed_depth = True
    network_class = "two_opt_dl.network:TwoOptDl"
    config_class = "improvement.policy:PolicyConfig"
    recipe_classes: ClassVar = {"imitate": "improvement.imitation:Imitation"}
    importers: ClassVar = {"decoder_a.init_dec": "two_opt_dl.importer:import_two_opt_dl"}

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """Our variant, or the authors' design."""
        ours = settings.architecture == "easbench"
        return {"variant": ours, "width": settings.width or (48 if ours else 128)}


MODELS = (TwoOptModel(),)
