"""The family's model, in the authors' dense architecture or in our sparse one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ....datasets import InputError
from ..model import Model

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.recipe import Recipe
    from ..training.settings import TrainSettings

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
    default_weights: ClassVar = {
        "tsp": "easbench-heatmap-tsp100",
        "cvrp": "easbench-heatmap-cvrp100",
    }

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `HeatConfig`."""
        from .dense import DenseNetwork
        from .network import HeatConfig
        from .sparse import SparseNetwork

        shape = HeatConfig(**config)  # type: ignore[arg-type]
        return {"dense": DenseNetwork, "sparse": SparseNetwork}[shape.architecture](shape)

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the code of GCN-BS or DPDP, or None."""
        from .dense import import_dense

        return import_dense(tensors)

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Always true, since our labels and schedule are not the authors', whatever the size."""
        return True

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The sparse network, or with `--architecture paper` the dense one."""
        from .kernels.gradient import WIDTH_UNIT

        dense = settings.architecture == "paper"
        shape, unit = (_DENSE, 2) if dense else (_SPARSE[problem], WIDTH_UNIT)
        if settings.width and settings.width % unit:
            raise InputError(f"--width must be a multiple of {unit}, not {settings.width}")
        given = {"width": settings.width, "layers": settings.layers, "problem": problem}
        return self.build(shape | {key: value for key, value in given.items() if value})

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Its one recipe, `supervised`."""
        from .recipe import Supervised

        return {"supervised": Supervised}


MODELS = (HeatmapModel(),)
