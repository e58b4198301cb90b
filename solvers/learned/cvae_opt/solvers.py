"""CVAE-Opt and its control. torch and numba are imported inside the methods."""

from dataclasses import asdict
from typing import TYPE_CHECKING, ClassVar, Literal, cast

from ....datasets import Instance
from ....datasets.problems.routing.nodes import Routing
from ...base import Budget, Paper, Result, Run
from ...routing.plain import plain_rule
from ...specs.spec import require_range
from ..solver import LearnedSolver, random_generator
from ..weights.files import Settings
from .models import MODELS
from .search import Evolution, LatentSpace

if TYPE_CHECKING:
    from .network import Cvae

_AUTHORS: Settings = asdict(Evolution())


class EvolutionSolver(LearnedSolver):
    """Differential evolution in the latent space that a subclass gives it."""

    problems = ("tsp", "cvrp")
    budgets = ("seconds", "iterations", "solutions")
    defaults: ClassVar = {"tsp": _AUTHORS, "cvrp": _AUTHORS}

    population: int | None = None
    # The factor on the difference of two members.
    mutation: float | None = None
    # The probability that a coordinate of a trial is the mutant's.
    crossover: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 4, 100_000, "population")
        require_range(self, 0, 2, "mutation")
        require_range(self, 0, 1, "crossover")

    def solve(self, instance: Routing, run: Run) -> Result:
        """The best solution that the search finds within the run's budget."""
        import torch

        rule = plain_rule(instance)
        if instance.size == 1:
            return Result(rule.solution([0]))
        torch.set_num_threads(run.threads)
        settings = self.settings(instance.problem)
        space, facts = self.latent_space(instance, self.device_used(run.device))
        evolution = Evolution(
            int(settings["population"]), float(settings["mutation"]), float(settings["crossover"])
        )
        result = evolution.search(space, run, random_generator(instance, run))
        result.details = settings | facts
        return result

    def latent_space(self, instance: Routing, device: str) -> tuple[LatentSpace, Settings]:
        """The space to search, and facts about it for the run's record."""
        raise NotImplementedError


class CvaeOptSolver(EvolutionSolver):
    """CVAE-Opt: differential evolution over the latent vectors of a learned decoder."""

    name = "cvae-opt"
    label = "CVAE-Opt"
    models = MODELS
    papers = (
        Paper(
            ("André Hottung", "Bhanu Bhandari", "Kevin Tierney"),
            "Learning a Latent Search Space for Routing Problems using Variational Autoencoders",
            "International Conference on Learning Representations",
            2021,
        ),
    )
    paper_row = "CVAE-Opt"
    control = "distance-de"

    engine: Literal["auto", "torch", "fused"] = "auto"

    def device_used(self, offered: str) -> str:
        """The offered device, unless the fused engine is asked for, which runs on a CPU."""
        return "cpu" if self.engine == "fused" else offered

    def prefers_gpu(self, instance: Instance, count: int, budget: Budget) -> bool:
        """True only with `engine=torch`, since no timing shows that a GPU is faster."""
        return self.engine == "torch"

    def latent_space(self, instance: Routing, device: str) -> tuple[LatentSpace, Settings]:
        """The network's latent space, on the fused engine if that can run."""
        network = cast("Cvae", self.own_network(instance.problem, device))
        if device == "cpu" and self.engine != "torch":
            from .fused_engine import FusedSpace

            return FusedSpace(instance, network), {"engine": "fused", "device": device}
        from .torch_engine import TorchSpace

        return TorchSpace(instance, network, device), {"engine": "torch", "device": device}


class DistanceDeSolver(EvolutionSolver):
    """The control for cvae-opt: the same search, over offsets to nearest neighbour's distances."""

    name = "distance-de"
    label = "Distance DE"
    uses_gpu = False

    def latent_space(self, instance: Routing, device: str) -> tuple[LatentSpace, Settings]:
        """One offset for each node."""
        from .torch_engine import OffsetSpace

        return OffsetSpace(instance), {}
