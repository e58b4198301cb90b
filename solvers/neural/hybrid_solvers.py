"""Beyond the paper: EAS with beam search, EAS with local search, and the latter's control."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ..spec import require_range
from .adapter import Generators, NeuralSolver, Settings
from .paper_solvers import EasEmbSolver, EasLaySolver, EasTabSolver, GradientSolver

if TYPE_CHECKING:
    from .methods import Sampling
    from .search import Improver
    from .space import Space

_ROUTING = ("tsp", "cvrp")
_LEARNERS = {"emb": EasEmbSolver, "lay": EasLaySolver, "tab": EasTabSolver}
_TABLE_OPTIONS = ("alpha", "sigma")
_GRADIENT_OPTIONS = ("lr", "lambda_", "lr_growth", "lambda_growth", "cutoff")


class HybridSolver(GradientSolver, EasTabSolver):
    problems = _ROUTING
    batches = False

    # Which of the paper's methods does the learning.
    adapt: Literal["emb", "lay", "tab"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        adapt = self.adapt or self.defaults["cvrp"]["adapt"]
        for option in _GRADIENT_OPTIONS if adapt == "tab" else _TABLE_OPTIONS:
            if getattr(self, option) is not None:
                raise ValueError(
                    f"{option.removesuffix('_')} has no effect with adapt={adapt}; leave it out"
                    + (", or set adapt=emb or adapt=lay" if adapt == "tab" else "")
                )

    def settings(self, problem: str) -> Settings:
        """What is not set falls back on the settings of the method that learns."""
        own = super().settings(problem)
        return self._learner(own).settings(problem) | own

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        return self._learner(settings).method(space, generators, settings)

    def _learner(self, settings: Settings) -> NeuralSolver:
        return _LEARNERS[settings["adapt"]](weights=self.weights)


class SgbsEasSolver(HybridSolver):
    """Simulation-guided beam search alternating with EAS (Choo et al., 2022)."""

    name = "sgbs-eas"
    label = "SGBS + EAS"
    budgets = ("seconds", "iterations")
    defaults: ClassVar = {
        problem: {"adapt": "emb", "rollouts": 16, "beta": 4, "gamma": 4, "period": 20}
        for problem in _ROUTING
    }

    # The beam follows the adapted network, which a table does not change.
    adapt: Literal["emb", "lay"] | None = None
    # Beams kept, and moves tried from each.
    beta: int | None = None
    gamma: int | None = None
    # EAS iterations to one beam search.
    period: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 1, 10_000, "beta", "period")
        require_range(self, 2, 100, "gamma")

    def improver(
        self, space: "Space", method: Any, generators: Generators, settings: Settings
    ) -> "Improver":
        from .beam import GuidedBeam

        return GuidedBeam(space, settings["beta"], settings["gamma"], settings["period"])


class Polishing(NeuralSolver):
    problems = _ROUTING
    batches = False

    # How many of each symmetry's best samples are polished in an iteration.
    polish: int | None = None
    # How much worse a new incumbent may be at first, in mean edge lengths. It falls to zero.
    temperature: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 1, 100_000, "polish")
        require_range(self, 0, 1000, "temperature")

    def method(self, space: "Space", generators: Generators, settings: Settings) -> "Sampling":
        method = super().method(space, generators, settings)
        # A forced first customer is one more disturbance for the local search to work on.
        method.free_start = False
        return method

    def improver(
        self, space: Any, method: Any, generators: Generators, settings: Settings
    ) -> "Improver":
        from .polisher import Annealing, Polisher

        annealing = Annealing(settings["temperature"], generators[0])
        return Polisher(space, space.batch, settings["polish"], method.incumbents, annealing)


class EasLsSolver(Polishing, HybridSolver):
    """EAS that imitates its best samples after local search."""

    name = "eas-ls"
    label = "EAS + LS"
    defaults: ClassVar = {
        # The local search gains most from samples flatter than the policy's own: a low alpha.
        problem: {
            "adapt": "tab",
            "symmetries": 1,
            "rollouts": 6,
            "polish": 6,
            "alpha": alpha,
            "sigma": sigma,
            "temperature": temperature,
        }
        for problem, alpha, sigma, temperature in (
            ("tsp", 0.6, 30.0, 0.5),
            ("cvrp", 0.35, 600.0, 1.0),
        )
    }


class DistanceLsSolver(Polishing, EasTabSolver):
    """The control for eas-ls: the same local search, with distances in place of the network."""

    name = "distance-ls"
    label = "Distance + LS"
    uses_gpu = False
    defaults: ClassVar = {
        problem: {
            "symmetries": 1,
            "rollouts": 8,
            "polish": 6,
            "alpha": 1.0,
            "sigma": 50.0,
            "sharpness": 2.5,
            "temperature": 0.5,
        }
        for problem in _ROUTING
    }

    sharpness: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, 0, 100, "sharpness")
        if self.weights is not None:
            raise ValueError("it has no network; leave out weights")

    def group(self, problem: str) -> str:
        return ""

    def files(self, problem: str) -> dict[str, Path]:
        return {}

    def _origin(self, problem: str) -> Settings:
        return {}

    def _tuned(self, problem: str) -> dict[str, Settings]:
        return {}

    def _policy(self, problem: str, device: str) -> Any:
        from .distance_policy import DistancePolicy

        return DistancePolicy(problem, self.settings(problem)["sharpness"]).to(device)
