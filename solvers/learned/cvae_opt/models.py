"""The family's model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, cast

from ....datasets import InputError
from ..model import Checkpoint, Model, Scalars

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.recipe import Recipe
    from ..training.settings import TrainSettings
    from .network import Cvae

_AUTHORS_WIDTH = 128
# The authors' weights, under the GPL-3.0: each file and its git blob SHA-1.
_ROOT = "ahottung/CVAE-Opt/f3242cb445cd1687c0bdfb0ce1cf29eb5c370f19/models"
_PUBLISHED = {
    "tsp20": {"tsp_20_model_74446.pt": "8482e008c53aac49cc9e5b3de81c9b1e2af6b8e9"},
    "tsp50": {"tsp_50_model_80115.pt": "dd0a4c8dfed51ad661c1a2af73a5c066764fc241"},
    "tsp100": {"tsp_100_model_63108.pt": "597114b4aa9f8b70ea45ac04d9ea955553a6f3d8"},
    "cvrp20": {"cvrp_20_model_30047.pt": "acadd4af51f44c35c1784e4c315b453222ee3eb9"},
    "cvrp50": {"cvrp_50_model_96631.pt": "8087e7b1bda7eac82ba60007a3b9aba898aae822"},
    "cvrp100": {"cvrp_100_model_78580.pt": "f604146235f746c1c49c9acddfb41e27f070c44f"},
}


class CvaeModel(Model):
    """CVAE-Opt's autoencoder (Hottung, Bhandari and Tierney, 2021)."""

    name = "cvae-opt"
    label = "CVAE-Opt"
    problems = ("tsp", "cvrp")
    default_weights: ClassVar = {"tsp": "cvae-opt-tsp100", "cvrp": "cvae-opt-cvrp100"}
    checkpoints = tuple(
        Checkpoint(f"cvae-opt-{size}", _ROOT, blobs) for size, blobs in _PUBLISHED.items()
    )

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained autoencoder from the fields of a `CvaeConfig`."""
        from .network import Cvae, CvaeConfig

        return Cvae(CvaeConfig(**config))  # type: ignore[arg-type]

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None."""
        if "decoder.reference_embedding.embed.weight" not in tensors:
            return None
        from .importer import import_network

        return import_network(tensors)

    def with_scalars(self, network: "Network", scalars: Scalars) -> "Network":
        """The network, with the bound of the search that its checkpoint names."""
        from .importer import read_bound

        cast("Cvae", network).bound.fill_(read_bound(scalars))
        return network

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Whether it is narrower than the authors'. The training recipe is the same as theirs."""
        return cast(int, config["width"]) < _AUTHORS_WIDTH

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """The authors' network under either `--architecture`: we have no additions to it."""
        if settings.layers:
            raise InputError("CVAE-Opt has a fixed depth; leave out --layers")
        return self.build({"problem": problem, "width": settings.width or _AUTHORS_WIDTH})

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Its one recipe."""
        from .recipe import Autoencode

        return {"autoencode": Autoencode}


MODELS = (CvaeModel(),)
