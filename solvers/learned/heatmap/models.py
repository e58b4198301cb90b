"""The family's model, in the authors' dense architecture or in our sparse one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..model import Model, resolve
from ..training.settings import TrainSettings

if TYPE_CHECKING:
    from ..network import Network

# DPDP's authors use no edge with less heat than this.
DPDP_THRESHOLD = 1e-5
# By solver and problem, for the sparse network: chosen on validation instances.
_OFFSETS = {("dpdp", "tsp"): 2.5, ("dpdp", "cvrp"): 4.0, ("gcn-bs", "tsp"): 0.0}
_NETWORKS = {
    "dense": "heatmap.networks.dense:DenseNetwork",
    "sparse": "heatmap.networks.sparse:SparseNetwork",
}
_DENSE = {"architecture": "dense", "width": 300, "layers": 30, "neighbours": 20}
_SPARSE = {
    "tsp": {"architecture": "sparse", "width": 64, "layers": 20, "neighbours": 8},
    "cvrp": {"architecture": "sparse", "width": 64, "layers": 16, "neighbours": 12},
}


class HeatmapModel(Model):
    """A graph network that predicts the edges of a solution (Joshi et al., 2019)."""

    name = "heatmap"
    label = "Heat map"
    problems = ("tsp", "cvrp")
    default_weights: ClassVar = {problem: f"easbench-heatmap-{problem}100" for problem in problems}
    reduced = True  # Our labels and schedule are not the authors', whatever the size.
    width_unit = 2
    config_class = "heatmap.networks.network:HeatConfig"
    recipe_classes: ClassVar = {"supervised": "heatmap.recipe:Supervised"}
    importers: ClassVar = {"gcn_layers.0.edge_feat.U.weight": "heatmap.networks.dense:import_dense"}

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network of the config's architecture."""
        shape = resolve(self.config_class)(**config)
        return resolve(_NETWORKS[shape.architecture])(shape)

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """The sparse network, or with `--architecture paper` the dense one."""
        shape = _DENSE if settings.architecture == "paper" else _SPARSE[problem]
        given = {"width": settings.width, "layers": settings.layers}
        return shape | {key: value for key, value in given.items() if value}


MODELS: tuple[Model, ...] = (HeatmapModel(),)


def default_offset(solver: str, problem: str, architecture: str) -> float:
    """The offset that is added to a network's logits for this `solver`.

    The authors weight their loss, which inflates the dense network's odds about 49-fold, and DPDP
    depends on that. The sparse network's loss is unweighted, so its odds are inflated afterwards.
    """
    return _OFFSETS[solver, problem] if architecture == "sparse" else 0.0
