"""LIH's model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..improvement.model import PolicyModel, chosen_width
from ..model import Checkpoint

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.settings import TrainSettings

_ROOT = "WXY1427/Learn-Improvement-Heuristics-for-Routing/ed96abeffd95f9910e4b3af1ef933dce3995c0da"
# By name: the folder, the epoch and the git blob.
_PUBLISHED = {
    "lih-tsp50": ("TSP/tsp50/outputs/tsp_50", 199, "2c0b38a2ec7fdcd52a0cb84b276d0f0c0205088f"),
    "lih-tsp100": ("TSP/tsp100/outputs/tsp_100", 198, "e69f51c077c2694c57fcd8048b5792a58d9ab137"),
    "lih-cvrp50": ("CVRP/CVRP50/outputs/cvrp_50", 199, "76f3a43ff7508b48652ace2aed0974ccf264f1f4"),
    "lih-cvrp100": (
        "CVRP/CVRP100/outputs/cvrp_100",
        190,
        "d267435de8c7cf2fc47b80cf7cc41dcfa30ab9f1",
    ),
}


class LihModel(PolicyModel):
    """LIH (Wu et al., 2022), for the TSP and the CVRP."""

    name = "lih"
    label = "LIH"
    problems = ("tsp", "cvrp")
    default_weights: ClassVar = {"tsp": "easbench-lih-tsp100", "cvrp": "easbench-lih-cvrp100"}
    checkpoints = tuple(
        Checkpoint(name, _ROOT, {f"{folder}/run/epoch-{epoch}.pt": blob})
        for name, (folder, epoch, blob) in _PUBLISHED.items()
    )

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `LihConfig`."""
        from .network import Lih, LihConfig

        return Lih(LihConfig(**config))  # type: ignore[arg-type]

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None."""
        if "embedder.one_attn.W_query" not in tensors:
            return None
        from .importer import import_lih

        return import_lih(tensors)

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """Our variant with one layer, or the authors' design with three."""
        ours, width = settings.architecture == "easbench", chosen_width(settings, 96, 128)
        layers, hidden = (1, width) if ours else (3, 4 * width)
        sizes = {"width": width, "layers": settings.layers or layers, "hidden": hidden}
        return self.build({"problem": problem, "variant": ours, **sizes})


MODELS = (LihModel(),)
