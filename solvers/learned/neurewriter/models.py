"""NeuRewriter's model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..improvement.model import PolicyModel, chosen_width, refuse_layers

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.recipe import Recipe
    from ..training.settings import TrainSettings


class NeuRewriterModel(PolicyModel):
    """NeuRewriter (Chen and Tian, 2019), for the CVRP. Its authors published no weights."""

    name = "neurewriter"
    label = "NeuRewriter"
    problems = ("cvrp",)
    default_weights: ClassVar = {"cvrp": "easbench-neurewriter-cvrp100"}

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `RewriterConfig`."""
        from .network import NeuRewriter, RewriterConfig

        return NeuRewriter(RewriterConfig(**config))  # type: ignore[arg-type]

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None."""
        if "input_encoder.encoder.weight_ih_l0_reverse" not in tensors:
            return None
        from .importer import import_neurewriter

        return import_neurewriter(tensors)

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """Our variant, or the authors' design."""
        refuse_layers(settings, self.label)
        ours, width = settings.architecture == "easbench", chosen_width(settings, 32, 512)
        sizes = {"width": width, "hidden": width if ours else max(1, width // 2)}
        return self.build({"problem": problem, "variant": ours, **sizes})

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Imitation of the teacher."""
        from .recipe import SwapImitation

        return {"imitate": SwapImitation}


MODELS = (NeuRewriterModel(),)
