"""2-Opt-DL's model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ....datasets import InputError
from ..improvement.model import PolicyModel, chosen_width, refuse_layers
from ..model import Checkpoint

if TYPE_CHECKING:
    from torch import Tensor

    from ..network import Network
    from ..training.settings import TrainSettings

_ROOT = "paulorocosta/learning-2opt-drl/e06045e90aa45f2f5ea90776aa07e41cb9f18532/best_policy"
# Cities, epoch and git blob.
_PUBLISHED = (
    (20, 189, "7dfb75fae5b89a80d967fec02645a10e81e85b7e"),
    (50, 268, "39bed34172bc5912af1360967028d5afa16f8c32"),
    (100, 262, "67c0cd02b1c702fdcc9ba586d20ec5081ab5d185"),
)


class TwoOptModel(PolicyModel):
    """2-Opt-DL (da Costa et al., 2020), for the TSP."""

    name = "2-opt-dl"
    label = "2-Opt-DL"
    problems = ("tsp",)
    default_weights: ClassVar = {"tsp": "easbench-2-opt-dl-tsp100"}
    checkpoints = tuple(
        Checkpoint(f"2-opt-dl-tsp{size}", _ROOT, {f"policy-TSP{size}-epoch-{epoch}.pt": blob})
        for size, epoch, blob in _PUBLISHED
    )

    def build(self, config: Mapping[str, object]) -> "Network":
        """An untrained network from the fields of a `PolicyConfig`."""
        from ..improvement.policy import PolicyConfig
        from .network import TwoOptDl

        return TwoOptDl(PolicyConfig(**config))  # type: ignore[arg-type]

    def import_checkpoint(self, tensors: dict[str, "Tensor"]) -> "Network | None":
        """The network in a state dict of the authors' code, or None."""
        if "decoder_a.init_dec" not in tensors:
            return None
        from .importer import import_two_opt_dl

        return import_two_opt_dl(tensors)

    def new_network(self, problem: str, settings: "TrainSettings") -> "Network":
        """Our variant, or the authors' design."""
        refuse_layers(settings, self.label)
        ours, width = settings.architecture == "easbench", chosen_width(settings, 48, 128)
        if width % 2:
            raise InputError(f"{self.label} needs an even --width, not {width}")
        return self.build({"problem": problem, "variant": ours, "width": width})


MODELS = (TwoOptModel(),)
