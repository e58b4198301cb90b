"""The family's models."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, ClassVar

from ....datasets import InputError
from ...routing.rule import VARIANTS
from ..model import Model
from ..training.settings import TrainSettings
from .light.model import LightModel

if TYPE_CHECKING:
    from ..network import Network
    from ..training.recipe import Recipe


class PomoModel(Model):
    """POMO (Kwon et al., 2020), for the TSP and vehicle routing."""

    name = "pomo"
    label = "POMO"
    problems = ("tsp", "cvrp", *VARIANTS)
    default_weights: ClassVar = {
        "tsp": "easbench-tsp100-v2",
        "cvrp": "easbench-cvrp100-v2",
        **dict.fromkeys(VARIANTS, "easbench-vrp100"),
    }
    importers: ClassVar = {
        "encoder.layers.0.Wq.weight": "eas.pomo.networks.importer:import_pomo",
        "decoder.project_node_embeddings.weight": "eas.pomo.networks.rl4co:import_rl4co",
    }

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `PomoConfig`."""
        from .pomo.networks.network import Pomo, PomoConfig
        from .pomo.networks.variant_network import VariantPomo

        kind = VariantPomo if config["problem"] in VARIANTS else Pomo
        return kind(PomoConfig(**config))  # type: ignore[arg-type]

    def for_problem(self, network: "Network", problem: str) -> "Network | None":
        """A CVRP network of our own architecture can go on to learn the further rules."""
        config = asdict(network.config)
        if problem not in VARIANTS or config["problem"] != "cvrp" or not config["decoder_layers"]:
            return None
        wider = self.build(config | {"problem": "vrp"})
        wider.load_state_dict(network.state_dict(), strict=False)
        return wider

    def new_network(self, problem: str, settings: TrainSettings) -> "Network":
        """Our own architecture, or the paper's: batch norm, and the mean embedding in the query."""
        from .pomo.networks.network import Pomo, PomoConfig

        ours = settings.architecture == "easbench"
        width = settings.width or (64 if ours else 128)
        if width % 8:
            raise InputError(f"--width must be a multiple of 8, not {width}")
        problem = "vrp" if problem in VARIANTS else problem
        config = PomoConfig(problem, width, layers=settings.layers or 6, hidden=4 * width)
        if ours:
            additions = {"distance_prior": True, "neighbours": 8, "decoder_layers": 1}
            return self.build(asdict(config) | {"encoder_heads": 4, "norm": "layer"} | additions)
        if problem == "vrp":
            raise InputError("the paper's network reads no further rules; leave out --architecture")
        network = Pomo(replace(config, norm="batch", graph_query=True))
        if problem == "cvrp":
            network.join_query_draws()
        return network

    def recipes(self) -> dict[str, type["Recipe"]]:
        """All recipes, with `reinforce` as the default."""
        from .decomposition.routing.recipe import OnParts
        from .training.recipes import RECIPES

        return {"reinforce": RECIPES["reinforce"]} | RECIPES | {"parts": OnParts}


class L2DModel(Model):
    """L2D (Zhang et al., 2020), for the job shop."""

    name = "l2d"
    label = "L2D"
    problems = ("jssp",)
    default_weights: ClassVar = {"jssp": "easbench-jssp10x10-v2"}
    network_class = "eas.l2d.policy:L2DPolicy"
    config_class = "eas.l2d.network:L2DConfig"
    importers: ClassVar = {"feature_extract.mlps.0.linears.0.weight": "eas.l2d.importer:import_l2d"}

    def new_config(self, problem: str, settings: TrainSettings) -> dict[str, object]:
        """Our own architecture, narrower and with more features, or the paper's."""
        ours = settings.architecture == "easbench"
        return {"width": settings.width or (32 if ours else 64), "extended_features": ours}

    def at_temperature(self, network: "Network", temperature: float) -> "Network":
        """A copy whose last layer is divided by `temperature`."""
        scaled = copy.deepcopy(network)
        scaled.get_parameter("output.weight").data /= temperature
        return scaled

    def recipes(self) -> dict[str, type["Recipe"]]:
        """All recipes, with `self-imitate` as the default."""
        from .training.recipes import RECIPES

        return {"self-imitate": RECIPES["self-imitate"]} | RECIPES


MODELS = (PomoModel(), L2DModel(), LightModel())
