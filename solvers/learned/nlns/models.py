"""The family's model."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, cast

from ....datasets import InputError
from ..model import Checkpoint, Model, Scalars
from .operators import RULES, Operator, authors_operators

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.recipe import Recipe
    from ..training.settings import TrainSettings
    from .network import Nlns

_PUBLISHED = tomllib.loads(Path(__file__).with_name("checkpoints.toml").read_text("utf-8"))


class NlnsModel(Model):
    """A set of NLNS operators (Hottung and Tierney, 2020)."""

    name = "nlns"
    label = "NLNS"
    problems = ("cvrp",)
    default_weights: ClassVar = {"cvrp": "easbench-nlns-cvrp100"}
    checkpoints = tuple(Checkpoint(name, **source) for name, source in _PUBLISHED.items())
    takes_folder = True

    def build(self, config: Mapping[str, object]) -> "Network":
        """Untrained operators from the fields of an `NlnsConfig`."""
        from .network import Nlns, NlnsConfig

        pairs = cast(Sequence[tuple[str, float]], config["operators"])
        if not pairs or not all(rule in RULES and 0 < degree <= 1 for rule, degree in pairs):
            raise ValueError("each operator needs a destroy rule, and a degree from 0 to 1")
        fields = {**config, "operators": tuple(Operator(*pair) for pair in pairs)}
        return Nlns(NlnsConfig(**fields))  # type: ignore[arg-type]

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None."""
        if "origin_embed.embed_2.weight" not in tensors:
            return None
        from .importer import import_network

        return import_network(tensors)

    def with_scalars(self, network: "Network", scalars: Scalars) -> "Network":
        """The network, with the destroy rule and degree that its checkpoint names."""
        from .importer import read_operator

        config = cast("Nlns", network).config
        network.config = replace(config, operators=(read_operator(scalars),))
        return network

    def join(self, networks: Sequence["Network"]) -> "Network":
        """All of a folder's operators as one set."""
        from .importer import join_operators

        return join_operators(cast(Sequence["Nlns"], networks))

    def is_reduced(self, config: Mapping[str, object]) -> bool:
        """Always true, since the authors train with a critic and our recipe does not."""
        return True

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """One narrow network that sees distances, or the paper's network for each operator."""
        if settings.layers:
            raise InputError("NLNS has a fixed depth; leave out --layers")
        ours = settings.architecture == "easbench"
        (sample,) = settings.source(1.0).validation_set(1)
        return self.build(
            {
                "problem": problem,
                "operators": authors_operators(sample.size - 1),
                "width": settings.width or (64 if ours else 128),
                "shared": ours,
                "local_geometry": ours,
            }
        )

    def recipes(self) -> dict[str, type["Recipe"]]:
        """Its one recipe."""
        from .recipe import ReinforceRepairs

        return {"reinforce": ReinforceRepairs}


MODELS = (NlnsModel(),)
